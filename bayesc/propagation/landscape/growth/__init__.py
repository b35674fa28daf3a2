"""The sources of a landscape's pools: separate curves, a whole stand, or a system. Each gives a `Growth`."""

"""Files to checked tables and grids with units."""

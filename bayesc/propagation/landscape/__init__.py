"""One path from strata to stocks, fluxes and net biome productivity, whatever the pools come from."""

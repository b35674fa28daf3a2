"""A declared system under its drivers, as a simulation, a fit and a landscape all run it."""

"""Field sheets as checked tables: plots, trees, transects and layers, and the coefficients that go with them."""

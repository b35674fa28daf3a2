"""The equations. Each is written once and knows nothing of PyMC or files."""

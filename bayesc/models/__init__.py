"""One hierarchy and one likelihood, shared by all curves."""

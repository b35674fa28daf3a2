"""Joint draws carried through the process models."""

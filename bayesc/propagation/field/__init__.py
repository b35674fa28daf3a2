"""Checked field sheets through their equations, to each pool's carbon on each plot and the errors that plots share."""

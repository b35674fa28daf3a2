"""Prior files to distributions."""

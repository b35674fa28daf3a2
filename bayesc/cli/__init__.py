"""Command-line arguments to API calls."""

"""What every part shares: errors, limits, result records, safe writing, progress."""

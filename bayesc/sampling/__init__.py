"""A model to draws, fast: coordinates, the tape, pilots and retries."""

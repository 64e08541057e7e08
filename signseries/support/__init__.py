"""Small tools for every layer: checks, progress bars and stored state."""

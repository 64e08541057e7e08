"""Regenerates the paper's tables and figures: ``python -m reproduce --help``."""

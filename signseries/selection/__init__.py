"""Choosing settings on held-out entries. The public names are in `signseries`."""

"""The one solver behind every low-rank fit."""

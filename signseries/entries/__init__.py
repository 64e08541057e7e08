"""The core's data: entries as numbers, with their coordinates, their scale and their folds."""

"""The models that join the series in `complete`. Like it, they know entries and nothing else."""

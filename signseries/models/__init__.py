"""The models: the sign series and its baselines."""

"""`complete`: choosing and blending models on held-out entries."""

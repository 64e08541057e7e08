"""The separable Gaussian model: a covariance for each mode, learned from the data."""

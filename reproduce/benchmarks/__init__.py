"""Accuracy and speed beyond the paper."""

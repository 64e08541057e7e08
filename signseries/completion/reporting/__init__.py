"""Step 5: say what was done, and how large the errors are."""

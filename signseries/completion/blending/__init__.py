"""Step 3: weigh the members by their errors on the held-out entries."""

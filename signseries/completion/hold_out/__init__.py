"""Step 1: hide some entries, in the shapes that the real gaps have."""

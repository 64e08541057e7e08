"""Step 4: calibrate intervals on the blend's held-out errors."""

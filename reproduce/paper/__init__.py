"""One file for each of the paper's figures and tables."""

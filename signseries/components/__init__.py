"""The components of a CP tensor, in a standard form: to compare, to tabulate and to draw."""

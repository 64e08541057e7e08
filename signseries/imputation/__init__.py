"""Multiple imputation: filled copies for an analysis, and the rules that pool its results."""

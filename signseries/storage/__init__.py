"""Models as plain data, in files and in pickles, which outlives any change of our classes."""

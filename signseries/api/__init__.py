"""The public models and functions, which join the sources to the core and to the search."""

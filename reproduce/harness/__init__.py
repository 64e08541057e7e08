"""Running, caching and writing results, whatever the experiment."""

"""Users' files: from bytes to a source, and from a filled source to bytes."""

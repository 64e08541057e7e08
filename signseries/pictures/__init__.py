"""The pictures of fitted models. Matplotlib is slow to import, and loads only when one is drawn."""

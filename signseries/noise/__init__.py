"""How values scatter around their estimates, and which values are possible at all."""

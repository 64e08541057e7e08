"""What a tensor's modes mean: their labels, order, seasons and symmetry."""

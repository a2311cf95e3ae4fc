"""From a problem to the block-diagonal matrices of its sum-of-squares relaxation."""

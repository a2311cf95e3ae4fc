"""One solve, from its options to its status."""

"""Exact proofs of a bound: building, storing and verifying them."""

"""Gibbs states and proved bounds that PennyLane can differentiate."""

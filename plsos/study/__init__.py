"""Studying runs: sweeps, resource estimates and pictures."""

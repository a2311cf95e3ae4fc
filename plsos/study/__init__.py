"""Studying runs: sweeps and resource estimates."""

"""Runners for PennyLane devices on this machine."""

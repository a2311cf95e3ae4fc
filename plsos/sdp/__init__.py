"""Semidefinite programs given as plain matrices."""

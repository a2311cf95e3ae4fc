"""Feasible points and escapes to infinity. Nothing here can raise a proved bound."""

"""Markowitz portfolios, and the tables of prices that they come from."""

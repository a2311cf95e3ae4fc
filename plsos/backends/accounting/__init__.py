"""Prices, the spending cap and the journal."""

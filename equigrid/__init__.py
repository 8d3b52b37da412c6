"""Electricity-market equilibria from declared agents."""

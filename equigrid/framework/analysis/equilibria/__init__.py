"""The search for all of a model's equilibria."""

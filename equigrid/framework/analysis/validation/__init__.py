"""Checks of an equilibrium by other means: other routes, best responses, and the modeller's own work."""

"""Whether a point is an equilibrium, and why there is none."""

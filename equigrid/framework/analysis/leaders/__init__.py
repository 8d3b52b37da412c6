"""A leader who moves first, and knows how the equilibrium of the rest will respond."""

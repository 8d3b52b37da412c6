"""From declared agents to a certified equilibrium. Nothing here knows of electricity."""

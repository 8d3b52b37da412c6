"""Complementarity problems of players who weigh the states of the world, each in its own way."""

"""Optimisation subject to complementarity: the problem of a leader, in arrays."""

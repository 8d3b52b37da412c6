"""Expressions for all periods at once, which become Pyomo's own, period by period, only if someone asks."""

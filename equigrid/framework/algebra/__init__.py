"""Pyomo expressions as matrices and formulas, with their exact derivatives."""

"""Sparse linear algebra: ordering, row and column scaling, and factorisation.

`systems` is the entry point. It imports the modules that need Numba only for a large problem.
"""

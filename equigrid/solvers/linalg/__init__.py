"""Sparse linear algebra: ordering, row and column scaling, and factorisation.

`systems` is the entry point. It imports `compiled`, which needs Numba, only for a large problem.
"""

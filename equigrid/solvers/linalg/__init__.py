"""Sparse linear algebra: ordering, equilibration, and a factorisation without pivoting that Numba compiles.

Importing any module here imports Numba, which only a large problem repays.
"""

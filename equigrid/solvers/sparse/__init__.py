"""A sparse factorisation without pivoting, compiled by Numba, for the large systems of many periods.

Importing any module here imports Numba, which only a large problem repays.
"""

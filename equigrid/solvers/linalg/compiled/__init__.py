"""The factorisation of a large matrix, and all else that needs Numba. `factors` is the entry point."""

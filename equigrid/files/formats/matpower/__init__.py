"""MATPOWER case files, versions 1 and 2."""

"""MATPOWER case files, versions 1 and 2."""

from equigrid.files.formats.matpower.tables import read_matpower

__all__ = ["read_matpower"]

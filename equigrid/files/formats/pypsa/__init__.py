"""PyPSA networks: CSV folders, netCDF files and live objects, read through the `pypsa` library."""

from equigrid.files.formats.pypsa.tables import read_pypsa

__all__ = ["read_pypsa"]

"""PyPSA networks: CSV folders, netCDF files and live objects, read through the `pypsa` library."""

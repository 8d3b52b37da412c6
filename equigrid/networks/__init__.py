"""Grids: lines, islands and power flow."""

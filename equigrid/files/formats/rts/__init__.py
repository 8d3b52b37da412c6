"""RTS-GMLC, the Reliability Test System of the Grid Modernization Laboratory Consortium."""

"""Plain Pyomo models in, and derived conditions out."""

"""Ways to solve a compiled problem. Each gives a point, and the certificate decides what it is worth."""

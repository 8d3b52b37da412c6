"""Our own solver for mixed complementarity problems."""

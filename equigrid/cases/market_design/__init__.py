"""Energy only, a capacity market, reliability options and contracts for difference, compared."""

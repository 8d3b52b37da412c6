"""Average-cost contracts for industry."""

"""A uniform-price auction of step bids."""

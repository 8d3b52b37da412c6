"""A day-ahead market with a price in each zone, and the redispatch that follows it."""

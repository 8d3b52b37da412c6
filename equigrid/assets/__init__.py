"""What plants and lines share: limits on their capacity, and their running costs."""

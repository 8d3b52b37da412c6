"""From a certified point to a solution of labelled tables."""

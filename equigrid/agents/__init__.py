"""The firms and consumers of an electricity market."""

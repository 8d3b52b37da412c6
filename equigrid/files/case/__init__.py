"""A case as tables and settings, and the model that they describe."""

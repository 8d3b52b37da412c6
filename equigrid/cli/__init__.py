"""The equigrid command."""

"""Built-in cases and studies."""

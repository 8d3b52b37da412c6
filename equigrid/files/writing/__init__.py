"""Writing a folder whole or not at all, while others may be writing too."""

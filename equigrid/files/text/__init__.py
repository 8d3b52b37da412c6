"""Text as people save it: encodings, decimal marks, timestamps and CSV."""

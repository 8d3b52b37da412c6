"""From a case of many days to one of a few representative days."""

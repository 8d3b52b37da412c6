"""The plain record of what was declared: periods, checked fields, blocks and trades."""

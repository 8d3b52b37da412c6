"""Cases as CSV folders and workbooks."""

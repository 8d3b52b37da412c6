"""The files that a case is read from: CSV folders, workbooks, MATPOWER, PyPSA and GME."""

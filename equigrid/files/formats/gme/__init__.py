"""The files of GME, which runs the Italian day-ahead market."""

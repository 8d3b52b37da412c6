"""Reading and writing the files that modellers have."""

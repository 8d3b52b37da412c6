"""Markets for energy, transmission and emissions."""

"""Renewable entry over time, after Alasseur, Basei, Bertucci and Cecchin."""

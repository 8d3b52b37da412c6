"""Carbon leakage and average-cost contracts, after Oggioni and Smeers (2008)."""

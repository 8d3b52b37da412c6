"""Prices from an exchange's bids, by supply-function and Cournot equilibria (Angelini's thesis)."""

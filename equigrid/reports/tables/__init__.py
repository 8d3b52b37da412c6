"""The tables of a solution, and numbers as readers want them."""

"""Many solves: of one model over a grid of parameters, and of two policies for their windfalls."""

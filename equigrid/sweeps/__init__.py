"""Many solves of one model, over a grid of parameters."""

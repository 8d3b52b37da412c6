"""Competition in affine supply functions."""

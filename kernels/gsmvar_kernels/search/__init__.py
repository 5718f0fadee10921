"""Kernels of the search: starting points from weighted data, the ascent and admissibility."""

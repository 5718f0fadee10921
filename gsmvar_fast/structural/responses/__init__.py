"""Impulse responses and variance decompositions."""

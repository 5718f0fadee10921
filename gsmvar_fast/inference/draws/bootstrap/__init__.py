"""Refits on simulated samples, for bands that include parameter uncertainty."""

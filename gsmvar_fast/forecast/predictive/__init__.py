"""Predictive distributions at every date of the sample."""

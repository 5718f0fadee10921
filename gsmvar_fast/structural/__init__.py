"""Structural shocks and their identification."""

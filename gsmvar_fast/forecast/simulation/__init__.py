"""Simulated paths, and the histories and covariates that they start from."""

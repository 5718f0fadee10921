"""Residuals and their tests."""

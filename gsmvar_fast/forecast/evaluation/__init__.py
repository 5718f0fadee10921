"""Backtests: forecasts from windows of the data, and their scores."""

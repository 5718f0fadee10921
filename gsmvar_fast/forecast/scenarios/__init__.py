"""Forecasts given some future values."""

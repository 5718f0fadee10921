"""Simulation, forecasts, impulse responses and long-run moments."""

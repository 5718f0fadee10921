"""Inference, diagnostics, forecasts, impulse responses and identification, for all families."""

"""Sampling a posterior: the No-U-Turn sampler, and a model's density for it."""

"""The posterior of a model with a prior: its chains, their diagnostics and their evidence."""

"""A parameter vector: its layout, constraints and likelihood, and the record of its values."""

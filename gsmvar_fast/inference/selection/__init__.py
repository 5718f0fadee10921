"""Choosing among orders, families and numbers of regimes."""

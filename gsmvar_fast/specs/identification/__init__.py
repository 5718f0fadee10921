"""How structural shocks are identified: the interface in `base`, and a file for each other kind."""

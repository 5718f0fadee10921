"""How structural shocks are identified, ordered and named."""

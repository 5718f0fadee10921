"""Terms that an objective adds to the log-likelihood."""

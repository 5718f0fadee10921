"""Terms that an objective adds to the log-likelihood: the penalty on roots, and priors."""

"""Ways to identify shocks that follow the fit: instruments, signs, the long run and shares."""

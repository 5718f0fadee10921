"""What all figures share, and the figures of simulations, forecasts and responses."""

"""The joint spectral radius of the regimes, and what it says about stationarity."""

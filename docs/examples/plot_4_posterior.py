"""
The posterior, and the number of regimes
========================================

A model with a prior has a posterior. Four chains draw until they have converged.
"""

import gsmvar_fast as gf

data = gf.datasets.us_macro()
model = gf.MSVAR(lags=2, student=2, prior=True).fit(data)
posterior = model.sample()
print(posterior.summary())
posterior.plot_trace()

# %%
# A few hundred draws give good bands. A response's line is that of the estimate.

few = posterior.thinned(300)
model.girf("rate", regime="each", horizon=20, posterior=few, seed=0).plot()
few.regime_probabilities().plot()

# %%
# One regime or two? A difference of 5 in the log marginal likelihood is decisive.

table = gf.select(data, lags=2, gaussian=0, student=[1, 2], model=gf.MSVAR, prior=True)
print(table[["student", "log_marginal_likelihood", "log_marginal_likelihood_error"]])

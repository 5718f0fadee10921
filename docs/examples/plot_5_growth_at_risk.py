"""
Growth at risk
==============

The 5% quantile of predicted US growth falls further than the median when the volatile regime
becomes likely. Each date shows what was predicted for it, a quarter or a year before.
"""

import gsmvar_fast as gf

data = gf.datasets.us_macro()[["gdp", "inflation"]]
spec = gf.SMVAR(lags=2, gaussian=2)
model = spec.fit(data, rounds=4)  # leave out rounds to search fully

predictive = model.predictive(horizons=[1, 4], average=True)
at_risk = predictive.quantiles([0.05, 0.5, 0.95], "gdp")
at_risk.plot()
predictive.density("gdp", ["2006Q4", "2008Q4"]).plot()

# %%
# Those use the parameters of the whole sample. This re-estimates as time goes on.

result = gf.evaluate(spec, data, holdout=84, horizons=[1, 4], refit_every=12, rounds=4)
print(gf.table(result.diebold_mariano("crps")))
result.plot("log_score")

"""
From data to a monetary shock
=============================

A Gaussian mixture VAR of US growth, inflation and the Treasury bill rate. Its two regimes identify
the shocks, and responses depend on the regime and on the shock's sign.
"""

import gsmvar_fast as gf

data = gf.datasets.us_macro()
model = gf.GSMVAR(lags=2, gaussian=2).fit(data)
print(model.summary())
model.plot()

# %%
# Look at the residuals, and test whether the regimes share their dynamics.

print(model.quantile_residual_tests(lags=[1, 4]))
print(gf.lr_test(model, model.refit(constraints=gf.Constraints(ar="same"))))
model.plot_correlations()

# %%
# Signs say which shock is which. Shock 2 raises the rate and leaves growth unchanged at impact,
# while the others move growth.

signs = [[1, 1, 0], [None, None, None], [None, None, 1]]
identified = model.refit(structure=gf.Heteroskedastic(signs)).name_shocks({2: "monetary"})
print(identified.identification().loc["monetary"])

responses = identified.girf(
    "monetary", size=[-2, 2], regime="each", horizon=20, scale=("rate", 0.25), seed=1
)
responses.plot()

# %%
# Those bands spread over starting points. This fan includes the uncertainty of the estimate.

model.forecast(8, bootstrap=100, seed=1).plot()

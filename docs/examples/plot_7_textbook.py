"""
Hamilton's model, and threshold error correction
================================================

Hamilton's (1989) mean-adjusted model on the bundled US growth: only the mean switches.
"""

from made_up import yields

import gsmvar_fast as gf

only_means = gf.Constraints(common=["ar", "cov"])
spec = gf.MSVAR(4, gaussian=2, mean_adjusted=True, constraints=only_means)
hamilton = spec.fit(gf.datasets.us_macro()[["gdp"]]).name_regimes(["expansion", "recession"])
print(hamilton.summary())
hamilton.plot("smoothed")

# %%
# Hansen and Seo's (2002) model on two made-up interest rates. Johansen's test finds one relation,
# which is named "gap" and serves as the switching variable.

rates = yields()
test = gf.cointegration(rates, lags=2)
print(test.to_frame())

model = gf.STVAR(
    2,
    transition=gf.Threshold("gap", min_share=0.05),
    cointegration=gf.Cointegration(rank=1),
    constraints=gf.Constraints(common="cov"),
).fit(rates)
print(model.relations, model.params.filter(like="adjustment"), sep="\n")
model.girf("short", size=[-2, 2], horizon=24, histories=50, seed=0).plot()

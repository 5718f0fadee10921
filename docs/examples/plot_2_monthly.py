"""
Monthly data through the pandemic
=================================

Twelve lags in two regimes, from a file in the layout of FRED-MD. This one is made up; put the path
of a download in its place. ``read_data`` passes over the row of transformation codes.
"""

from made_up import fred_md_file

import gsmvar_fast as gf

names = {"INDPRO": "growth", "CPIAUCSL": "inflation", "OILPRICEx": "oil"}
levels = gf.read_data(fred_md_file(), [*names, "FEDFUNDS", "T10YFFM"], end="2024-12")
rates = levels[["FEDFUNDS", "T10YFFM"]].set_axis(["rate", "spread"], axis=1)
data = gf.transforms.log_difference(levels[list(names)].rename(columns=names)).join(rates)

# %%
# A prior shrinks the lags. Oil prices are a regressor, and the term spread moves the transition
# probabilities. Left alone, the pandemic would take a regime for itself. Event dummies keep its
# months as lags, so that 2021 can be decomposed. Exclude them instead if you distrust their values;
# that costs the twelve months after them too.

spec = gf.MSVAR(
    lags=12,
    gaussian=2,
    exogenous=["oil"],
    covariates=[("spread", 1)],
    event_dummies="2020-03..2020-12",
    prior=True,
)
model = spec.fit(data)
calm = min(range(2), key=lambda m: model.regimes[m].cov[0, 0])
model = model.reorder_regimes([calm, 1 - calm]).name_regimes(["calm", "volatile"])
model.plot("smoothed")

# %%
# Does the spread matter? The criteria count only the parameters that are in effect free.

constant = spec.replace(covariates=(), variables=model.variables).fit(data, start=model)
print(model.effective_parameters, len(model.params), model.bic, constant.bic)
model.historical_decomposition().plot("inflation", start="2019")

# %%
# Responses need a future for the two outside series. With ``news=True``, a surprising rate also
# makes the volatile regime likelier, so that large shocks differ from small ones.

responses = model.girf(
    "rate",
    size=[1, 3],
    horizon=24,
    history="data",
    histories=50,
    cumulative=["growth", "inflation"],
    covariates={"oil": 0.0, "spread": 1.0},
    news=True,
    bootstrap=100,
    seed=0,
)
responses.plot()

"""
Smooth transitions and thresholds
=================================

US growth and inflation, in regimes that inflation sets.
"""

import gsmvar_fast as gf

data = gf.datasets.us_macro()[["gdp", "inflation"]]
spec = gf.STVAR(lags=1, transition=gf.Logistic("inflation"), errors="student")
model = spec.fit(data).name_regimes(["low inflation", "high inflation"])
radius = model.joint_spectral_radius()
print(radius.verdict)
model.plot_transitions()
model.girf("inflation", size=[-2, 2], regime="each", horizon=12, histories=50, seed=0).plot()

# %%
# A threshold has no standard error, but a confidence set.

by_threshold = spec.replace(transition=gf.Threshold("inflation", window=4))
by_threshold.fit(data).threshold_set().plot()
table = gf.compare([spec, by_threshold, gf.GSMVAR(1, student=2)], data, holdout=0, rounds=4)
print(table[["loglik", "bic"]])

"""
Fiscal multipliers by regime
============================

The design of Auerbach and Gorodnichenko (2012), on made-up data in log levels. The regime follows
mean growth over seven quarters, also along each simulated path, so a stimulus can end a recession.
"""

from made_up import fiscal_levels

import gsmvar_fast as gf

data = fiscal_levels()  # spending, taxes and gdp
growth = gf.Logistic("gdp", window=7, difference=1)
model = gf.STVAR(3, transition=growth, prior=True).fit(data)
model = model.name_regimes(["recession", "expansion"])
responses = model.girf("spending", regime="each", horizon=20, histories=30, bootstrap=100, seed=0)
multipliers = responses.multiplier("gdp", "spending", factor=5)  # gdp is five times spending
multipliers.plot()
gap = multipliers.difference("regimes")
gap.plot()

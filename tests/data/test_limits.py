"""A range or an iterator that is too long is refused before it is listed."""

import itertools

import pytest
from stores.cheap import DATA, SPEC, serial

import gsmvar_fast as gf
from gsmvar_fast.arguments import as_list, bounded

HUGE = range(1, 10**15)  # so large that a list of it fails at once
CALLS = {
    "horizons": lambda: serial(40).predictive(HUGE),
    "evaluate": lambda: gf.evaluate(SPEC, DATA, horizons=HUGE),
    "lags": lambda: gf.select(DATA, lags=HUGE),
    "shocks": lambda: serial(40).girf(HUGE),
    "given": lambda: serial(40).forecast(8, given={"gdp": HUGE}),
    "path": lambda: serial(40).counterfactual(0, path=HUGE, steps=2),
    "history": lambda: serial(40).simulate(2, history=[HUGE, HUGE]),
    "data": lambda: SPEC.fit(HUGE),
    "columns of data": lambda: SPEC.fit({"gdp": HUGE}),
    "params": lambda: SPEC.fix(HUGE, DATA),
    "batch": lambda: SPEC.likelihood(DATA).batch([HUGE]),
    "groups": lambda: gf.Constraints(same_means=[HUGE]),
    "zeros": lambda: gf.Constraints(zeros=HUGE),
    "lambdas": lambda: gf.Heteroskedastic(fixed_lambdas=HUGE),
    "endless": lambda: gf.select(DATA, lags=itertools.count(1)),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_it_is_refused_at_once(call):
    with pytest.raises(gf.InputError, match="too many items"):
        call()


def test_shorter_ones_keep_their_items():
    assert as_list(iter("ab")) == ["a", "b"] and as_list(range(2)) == [0, 1]
    assert bounded({"a": (iter([1, 2]), range(3))}) == {"a": ([1, 2], range(3))}

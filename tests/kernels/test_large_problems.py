"""What only long samples and large models use: blocks of periods, and annealing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.specs.composition import layout_of, rule_of
from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_kernels import blocks

pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
NAMES = ["a", "b", "c"]


@pytest.mark.parametrize("periods", [384, 385, 511])
@pytest.mark.parametrize(
    ("spec", "in_blocks"),
    [
        (gf.GSMVAR(2, 1, 1, exact=True), True),
        (gf.GSMVAR(7, 2), True),
        (gf.MVAR(1, 1, 1, exogenous=["c"]), True),
        (gf.LMVAR(1, 2, covariates=[("c", 3)]), True),
        (gf.GSMVAR(1, 2, exogenous=["c"]), False),
        (gf.MSVAR(1, 2), False),
    ],
    ids=str,
)
def test_blocks_add_up_to_the_whole_sample(spec, in_blocks, periods, monkeypatch):
    rng = np.random.default_rng(periods)
    rows = periods + layout_of(spec, NAMES).presample
    data = pd.DataFrame(rng.standard_normal((rows, 3)) * [1, 10, 0.1], columns=NAMES)
    rough = gf.Search(population=1, generations=0, steps=1, max_iterations=1)
    params = spec.fit(data, rounds=1, workers=1, search=rough).params.to_numpy()
    value, gradient = spec.likelihood(data).value_and_gradient(params)
    monkeypatch.setattr(blocks, "_LEAST_PERIODS", 128)
    monkeypatch.setattr(blocks, "_WORTH", 0)
    like = spec.likelihood(data)
    assert bool(evaluator_of(like)._block_length) == in_blocks
    outside = like.value_and_gradient(-params)
    assert outside[0] == -np.inf and np.isnan(outside[1]).all()
    assert_allclose([like.value(params), like.value_and_gradient(params)[0]], value, rtol=1e-12)
    assert_allclose(like.value_and_gradient(params)[1], gradient, atol=1e-9 * abs(gradient).max())


def test_only_large_models_with_stationary_weights_anneal():
    specs = [gf.GSMVAR(12, 2), gf.GSMVAR(11, 2), gf.GSMVAR(12, 1), gf.MSVAR(12, 2)]
    assert [rule_of(spec).anneals(len(NAMES)) for spec in specs] == [True, False, False, False]


def test_an_annealed_round_finds_the_regimes():
    rng = np.random.default_rng(0)
    is_wild = np.repeat([False, True, False], [250, 220, 250])
    data = rng.standard_normal((len(is_wild), 3)) * np.where(is_wild, 2.0, 1.0)[:, None]
    model = gf.GSMVAR(12, 2).fit(data, rounds=1, workers=1, search=gf.Search(population=4))
    assert model.rounds.admissible.all() and model.rounds.converged.all()
    smaller = model.mixing_weights.sum().idxmin()
    assert np.mean((model.mixing_weights[smaller] > 0.5) == is_wild[12:]) > 0.93

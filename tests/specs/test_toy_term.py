"""A new term of the objective costs one file: its kernel, its class and a family that has it."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.specs.parameters.objective import Term
from gsmvar_kernels import design
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Struct
from gsmvar_kernels.problem import Problem

WEIGHT = 80.0


class Ridge(Struct):
    problem: Problem
    weight: float


@Kernel
def ridge(r: Ridge, with_gradient: int) -> float:
    p, result = r.problem, 0.0
    for m in range(p.mixture.regimes):
        result -= 0.5 * r.weight * p.values.ar[m, 0] * p.values.ar[m, 0]
        p.slopes.ar[m, 0] -= with_gradient * r.weight * p.values.ar[m, 0]
    return result


class RidgeTerm(Term):
    """It draws the first lag of a single variable towards zero."""

    name = "ridge"

    def compiled(self, units, sample):
        return [design.Term(ridge, lambda problem: Ridge(problem=problem, weight=WEIGHT))]


@dataclass(frozen=True)
class _Ridged(gf.MVAR):
    def _terms(self):
        return (RidgeTerm(),)


def test_the_search_and_inference_see_the_term():
    data, variance = gf.datasets.us_macro()["gdp"], 0.7
    constraints = gf.Constraints(fixed={"cov[0,gdp,gdp]": variance})
    model = _Ridged(1, 1, constraints=constraints).fit(data, rounds=1)
    terms, now = np.column_stack([np.ones(201), data[:-1]]), data[1:].to_numpy()
    information = terms.T @ terms / variance + np.diag([0, WEIGHT])
    assert_allclose(model.params, np.linalg.solve(information, now @ terms / variance), rtol=1e-5)
    penalty = WEIGHT / 2 * model.params.iloc[1] ** 2
    assert_allclose([model.penalized_loglik, model.rounds["loglik"][0]], model.loglik - penalty)
    with pytest.warns(gf.InferenceWarning, match="The ridge is at work"):
        assert_allclose(model.std_errors**2, np.linalg.inv(information).diagonal(), rtol=1e-5)
    assert model.check_maximum().is_maximum and "Ridge" in str(model.summary())

"""How often ``bootstrap_lr_test`` rejects a true null.

    python bench/regime_test_size.py [--replications 1000] [--rows 200] [--rounds 1]

It uses the warp-speed method: each replication makes one bootstrap draw, and the draws of all
replications together give the critical value.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
import study
from scipy.stats import chi2

import gsmvar_fast as gf

# The intercepts, vec A and vech of the covariance.
NULL = gf.GSMVAR(1, gaussian=1).fix([0.2, 0.5, 0.5, 0.0, 0.1, 0.5, 0.3, 0.1, 0.3], dim=2)
ALTERNATIVES = {
    "two Gaussian regimes": gf.GSMVAR(1, gaussian=2),
    "one Student regime": gf.GSMVAR(1, student=1),
}
LEVELS = (0.10, 0.05, 0.01)
RESAMPLES = 1000


def replicate(number: int, alternative: str, options: argparse.Namespace) -> dict[str, Any]:
    """The statistic of one sample from the null, and one bootstrap draw of it."""
    rng = np.random.default_rng([options.seed, number])
    test = gf.bootstrap_lr_test(
        ALTERNATIVES[alternative],
        NULL.spec,
        study.sample_of(NULL, options.rows, seed=rng, workers=options.workers),
        replications=1,
        rounds=options.rounds,
        seed=int(rng.integers(2**32)),
        workers=options.workers,
    )
    return {"alternative": alternative, "observed": test.statistic, "drawn": test.simulated[0]}


def rejection_rates(pairs: np.ndarray) -> np.ndarray:
    """At each level, for rows of an observed statistic and its draw."""
    critical = np.quantile(pairs[:, 1], 1 - np.array(LEVELS))
    return (pairs[:, :1] > critical).mean(axis=0)


def sizes(alternative: str, draws: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The test's size, and that of a chi-squared test that counts the extra parameters."""
    pairs = draws[["observed", "drawn"]].to_numpy()
    # The critical value is estimated too, so a binomial error would be too small.
    resampled = [rejection_rates(rng.choice(pairs, len(pairs))) for _ in range(RESAMPLES)]
    names = ALTERNATIVES[alternative].parameter_names(np.zeros((1, len(NULL.variables))))
    naive = chi2.isf(LEVELS, len(names) - len(NULL.params))
    columns = {
        "size": rejection_rates(pairs),
        "error": np.std(resampled, axis=0),
        "chi-squared size": (pairs[:, :1] > naive).mean(axis=0),
    }
    return pd.DataFrame(columns, pd.Index(LEVELS, name="level"))


def main() -> None:
    """Print the rejection rates against each alternative."""
    parser = study.parser_for(__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=1, help="of each search")
    options = study.begin(parser)
    numbers = study.replications(options.replications)
    draws = pd.DataFrame(replicate(n, name, options) for n in numbers for name in ALTERNATIVES)
    draws.to_csv(options.out / "regime_test_size.csv", index=False)
    rng = np.random.default_rng(options.seed)
    for name, part in draws.groupby("alternative", sort=False):
        study.show(f"One Gaussian regime against {name}", sizes(name, part, rng), 3)


if __name__ == "__main__":
    main()

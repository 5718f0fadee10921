"""Why the euro area's Figure 2 differs from the paper's text in the high-growth regime.

    python bench/figure2_histories.py FOLDER [--histories 300] [--paths 500]

gmvarkit 2.2.1 draws the histories of a Student regime with the mean added twice, and reversed in
time. This prints the responses after such histories beside those after the right ones.
"""

import argparse

import figure2
import numpy as np
import pandas as pd
import published
import study

import gsmvar_fast as gf

HIGH_GROWTH = 1
HORIZONS = [1, 2, 6, 30, 96]


def centred_histories(model: gf.Model, count: int, rng: np.random.Generator) -> np.ndarray:
    """Two rows, oldest first, from the regime's stationary law less its mean."""
    same, lagged = model.unconditional_moments(HIGH_GROWTH).autocovariances[:2]
    cov, df = np.block([[same, lagged.T], [lagged, same]]), model.regimes[HIGH_GROWTH].df
    assert df is not None
    normals = rng.multivariate_normal(np.zeros(len(cov)), cov, count)
    return (normals * np.sqrt((df - 2) / rng.chisquare(df, (count, 1)))).reshape(count, 2, -1)


def mean_response(
    model: gf.Model, histories: np.ndarray, options: argparse.Namespace
) -> pd.DataFrame:
    """To small shocks of either sign, shaped as in the figure: series and size by horizon."""
    responses = [
        model.girf(
            published.MONETARY_SHOCK,
            size=[1, -1],
            history=history,
            paths=options.paths,
            scale=("RATE", 0.25),
            seed=options.seed + number,
            workers=options.workers,
            **figure2.EURO.shape,
        ).to_frame()
        for number, history in enumerate(histories)
    ]
    return pd.concat(responses).pivot_table("mean", ["series", "size"], "horizon")[HORIZONS]


def main() -> None:
    """Print the responses after both kinds of history."""
    parser = study.parser_for(__doc__, data=True)
    parser.add_argument("--histories", type=int, default=300)
    parser.add_argument("--paths", type=int, default=500)
    options = study.begin(parser)
    model = figure2.estimated(published.EURO, options)
    centred = centred_histories(model, options.histories, np.random.default_rng(options.seed))
    mean = model.regimes[HIGH_GROWTH].mean
    for title, histories in [
        ("Stationary histories", centred + mean),
        ("Mean added twice, and reversed", centred[:, ::-1] + 2 * mean),
    ]:
        study.show(title, mean_response(model, histories, options), 3)


if __name__ == "__main__":
    main()

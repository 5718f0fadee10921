"""Figure 2 of each paper of Virolainen (2022): responses to a monetary policy shock.

    python bench/figure2.py FOLDER [--histories 2500] [--paths 2500]

FOLDER holds usamone.csv and euromone.csv. The models are estimated from the data first.
"""

import argparse
import resource
import sys
import time
from typing import Any, NamedTuple

import pandas as pd
import papers
import published
import study

import gsmvar_fast as gf

LEVEL = 0.9


class Figure(NamedTuple):
    """A paper's experiment. ``rate_moves`` says what the interest rate is scaled to, by sizes."""

    paper: published.Application
    rate_moves: dict[tuple[int, ...], float]
    shape: dict[str, Any]


# A rise or a fall of 25 basis points, at the peak within the first four quarters.
US = Figure(published.US, {(1, 2): 0.25, (-1, -2): -0.25}, {"horizon": 32, "scale_horizon": 3})
# A rise of 25 basis points at impact, which mirrors the responses to negative shocks.
EURO = Figure(
    published.EURO, {(1, -1, 2, -2): 0.25}, {"horizon": 96, "cumulative": ["HCPI", "OIL"]}
)


def estimated(paper: published.Application, options: argparse.Namespace) -> gf.Model:
    """The paper's identified model, from its data alone."""
    search = {"seed": options.seed, "workers": options.workers}
    return papers.identified(paper, papers.fitted(paper, options.folder, paper.lags, 2, **search))


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def draw(figure: Figure, options: argparse.Namespace) -> None:
    """Estimate, simulate, and write the figure and its numbers."""
    model = estimated(figure.paper, options)
    wall, cpu = time.perf_counter(), time.process_time()
    results = [
        model.girf(
            published.MONETARY_SHOCK,
            size=sizes,
            regime="each",
            histories=options.histories,
            paths=options.paths,
            scale=("RATE", move),
            levels=LEVEL,
            **figure.shape,
            seed=options.seed,
            workers=options.workers,
        )
        for sizes, move in figure.rate_moves.items()
    ]
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    path = options.out / f"figure2_{figure.paper.data}.png"
    results[0].plot(*results[1:]).savefig(path, dpi=options.dpi)
    pd.concat(each.to_frame() for each in results).to_csv(path.with_suffix(".csv"), index=False)
    print(f"{path}: responses in {wall:.1f} s ({cpu:.1f} s CPU), peak {peak_megabytes():.0f} MB")


def main() -> None:
    """Draw both figures."""
    parser = study.parser_for(__doc__, data=True)
    parser.add_argument("--histories", type=int, default=2500)
    parser.add_argument("--paths", type=int, default=2500)
    parser.add_argument("--dpi", type=int, default=90)
    options = study.begin(parser)
    for figure in (US, EURO):
        draw(figure, options)


if __name__ == "__main__":
    main()

"""One ascent of Hamilton's model, beside statsmodels' MarkovAutoregression from the same start.

python bench/hamilton.py [--file FILE]

Each side goes from an array to a fitted model, without standard errors or EM steps.
Without a file of one series, the data are 135 quarters simulated at Hamilton's (1989) estimate.
"""

import argparse

import numpy as np
from statsmodels.tsa.api import MarkovAutoregression
from timing import cpu_seconds

import gsmvar_fast as gf

SPEC = gf.MSVAR(4, gaussian=2, mean_adjusted=True, constraints=gf.Constraints(common=["ar", "cov"]))
ESTIMATE = [1.1635, -0.3588, 0.0135, -0.0575, -0.2470, -0.2129, 0.5914, 0.9041, 0.2453]
STARTS = [
    [1.0, 0.0, 0, 0, 0, 0, 1.0, 0.8, 0.2],
    [1.5, -0.5, 0.1, 0, 0, 0, 0.5, 0.9, 0.4],
    [1.0, -1.0, 0, 0, -0.1, -0.1, 0.8, 0.95, 0.1],
]


def compare(values: np.ndarray, start: list[float]) -> None:
    their_start = np.array(start)[[7, 8, 0, 1, 6, 2, 3, 4, 5]]

    def ours() -> float:
        return SPEC.fit(values, start=start, workers=1).loglik

    def theirs() -> float:
        peer = MarkovAutoregression(values, 2, order=4, switching_ar=False)
        return peer.fit(their_start, em_iter=0, cov_type="none").llf

    own, other = cpu_seconds(ours), cpu_seconds(theirs)
    print(
        f"ours {1e3 * own:6.2f} ms to {ours():.5f}; statsmodels {1e3 * other:6.1f} ms to"
        f" {theirs():.5f}; ratio {other / own:.0f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file")
    file = parser.parse_args().file
    simulated = SPEC.fix(ESTIMATE, dim=1).simulate(135, seed=0).values[0]
    for each in STARTS:
        compare((gf.read_data(file).to_numpy() if file else simulated)[:, 0], each)

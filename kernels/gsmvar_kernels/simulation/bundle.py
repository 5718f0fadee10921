"""A bundle of simulated paths as a weight rule sees it. Columns are paths."""

from ..machine.memory import Ints, Mat, Struct


class Bundle(Struct):
    """``predict(bundle, step)`` fills ``weights``; ``update(bundle, step)`` advances ``memory``."""

    regimes: int
    width: int
    lag_rows: int
    memory_rows: int
    input_steps: int
    options: Ints
    params: Mat
    inputs: Mat  # outside information, a row per step
    state: Mat  # a row of ones, then the lags, newest first, then ``memory``
    memory: Mat  # the rule's own state
    past: Mat  # stationary log density of the lags, if the rule needs it
    weights: Mat
    regime: Mat  # the regime that was drawn
    density: Mat  # log density of the value that was drawn, if the rule needs it
    shift: Mat  # two rows for ``softmax``
    sums: Mat
    by_path: Mat  # the rule's own ``Rule.path_rows`` rows

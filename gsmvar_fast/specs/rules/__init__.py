"""One file per weight rule, with the constructor of its family. Importing it registers it."""

from . import constant, logit, markov, score, stationary

__all__ = ["constant", "logit", "markov", "score", "stationary"]

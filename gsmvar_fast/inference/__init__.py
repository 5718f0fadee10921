"""Standard errors, tests of hypotheses, and whether an estimate is a maximum."""

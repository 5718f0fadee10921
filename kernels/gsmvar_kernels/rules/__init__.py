"""One file per weight rule. Each offers ``rule(...)``, which returns a ``problem.Rule``."""

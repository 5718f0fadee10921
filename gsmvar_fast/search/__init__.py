"""Starting points, the genetic algorithm, rounds, admissibility and executors."""

"""The genetic algorithms that give a round its starting points."""

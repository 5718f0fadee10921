"""Sets of parameter vectors, and the bands that they give a result."""

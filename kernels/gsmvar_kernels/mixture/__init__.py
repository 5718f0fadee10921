"""The likelihood of each regime of a mixture, and its gradient."""

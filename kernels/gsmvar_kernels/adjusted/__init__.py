"""Hamilton's mean-adjusted model: a chain on the current regime and the last p."""

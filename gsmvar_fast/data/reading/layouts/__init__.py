"""From a grid of cells to the names, dates and rows of data in it."""

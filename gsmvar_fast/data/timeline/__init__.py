"""Dates, however they are written, and the one check that rows follow each other in time.

`date_forms`, `numeric_dates` and `dates` read written dates, for files and frames alike. `labels`
turns a frame's index into times, `spacing` finds their step and gaps, and `order` judges them.
"""

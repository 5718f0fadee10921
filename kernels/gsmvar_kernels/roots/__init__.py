"""The roots of companion matrices, and bounds on them."""

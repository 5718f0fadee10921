"""The ascent to a local maximum: its coordinates, its bounds and its workspace."""

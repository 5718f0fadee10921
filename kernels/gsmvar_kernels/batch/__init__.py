"""Many parameter vectors at once. For small models, members of the batch are the lanes."""

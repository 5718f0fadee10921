"""Where long work runs and is kept: threads, executors, progress and stores."""

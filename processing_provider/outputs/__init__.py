"""Where a run's results go, and how they get there without loss."""

"""Traffic that changes its path, or is added, during a run."""

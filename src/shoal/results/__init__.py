"""What a run stores, and the comparisons that are made on it."""

"""Speed and memory, as ratios from one run. Start them with `python -m benchmarks`."""

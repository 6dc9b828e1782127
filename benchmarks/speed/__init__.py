"""Times this package and its peers in one run: `python -m benchmarks.speed`."""

"""Medians of interleaved rounds, so that a slow moment of the machine hits everyone alike."""

import gc
import statistics
import time
from collections.abc import Callable, Mapping

# Does some work, and returns how many calls, states or steps that was.
Work = Callable[[], int]


def seconds_each(
    contenders: Mapping[str, Work], rounds: int = 15, at_least: float = 0.05
) -> dict[str, float]:
    """Each contender's median time for one unit of work. The first round only warms up."""
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    order = list(contenders)
    gc.collect()
    gc.freeze()  # or a collection would charge one contender for walking JAX's and torch's objects
    for _ in range(rounds + 1):
        for name in order:
            units, start = 0, time.perf_counter()
            while not units or time.perf_counter() - start < at_least:
                units += contenders[name]()
            samples[name].append((time.perf_counter() - start) / units)
        order.reverse()
    return {name: statistics.median(times[1:]) for name, times in samples.items()}

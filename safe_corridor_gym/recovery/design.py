"""All that tuning chose for a Problem."""

from typing import NamedTuple

import numpy as np

from safe_corridor_gym.recovery.homes import Home

MAX_HORIZON = 1024
MAX_SUBSTEPS = 256
SETTLING = 24


class Design(NamedTuple):
    """What a certificate stores. A wrong value here costs room or time, and never safety.

    Attributes:
        scale, weights: For each state and input, a typical size and its weight in LQR.
        room: A typical value of each constraint.
        ignored, periodic, free: For each state, as in equilibria.Survey.
        roams: Whether a plan may end at any equilibrium near a home, or only slide from one.
        adapts: Whether a plan's feedback is designed along its path, or is its home's.
        substeps, sketch: The parts into which the checker, and the proposer, cut a sample.
        stride: The samples between additions to the tube's generators.
        horizon: The samples that the optimiser plans at each step.
        longest: The most that it plans when it starts from nothing.
        settling: The least that `patience` is. A slow feedback, or a tiny set, needs more.
    """

    homes: tuple[Home, ...]
    scale: np.ndarray
    weights: np.ndarray
    room: np.ndarray
    ignored: np.ndarray
    periodic: np.ndarray
    free: np.ndarray
    roams: bool
    adapts: bool
    substeps: int
    sketch: int
    stride: int
    horizon: int
    longest: int
    settling: int = SETTLING

    @property
    def patience(self) -> int:
        """The samples that a plan may spend under a home's feedback, before it is in a set."""
        return max(self.horizon, self.settling)

    @property
    def stages(self) -> int:
        return self.longest + 2 * self.patience + 1

"""What the simulator and its kernels pass each other."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

FIRST_KNOT, LAST_KNOT, TERMS, WAVES = range(4)  # the columns of `Curves.layout`
REWARD, BARRIER, COST = range(3)  # the rows of `Report.figures`
TERMINATED, TRUNCATED = range(2)  # the rows of `Report.ends`
# Where each use reads an episode's random stream. The uniform disturbance starts at entry 0.
CURVE_ENTRIES, START_ENTRIES, SENSOR_ENTRIES, PARAMETER_ENTRIES = 2**50, 2**51, 2**52, 2**53
Push = IntEnum("Push", ["none", "sine", "uniform", "worst"])
Outcome = IntEnum("Outcome", ["RUNNING", "ENDED", "NAN_ACTION", "TOO_STIFF"], start=0)


class Paths(NamedTuple):
    """The arrays of `Curves`, with each episode's `shapes`."""

    shapes: np.ndarray
    layout: np.ndarray
    table: np.ndarray
    limits: np.ndarray


class Episodes(NamedTuple):
    """A row for each episode. They are never reallocated."""

    points: np.ndarray  # the Problem's variables, as measured
    truths: np.ndarray  # the same with the true states; one array with `points` if those are exact
    parameters: np.ndarray  # the uncertain ones
    actions: np.ndarray
    pushes: np.ndarray  # the disturbance that is held over a step
    counts: np.ndarray  # of steps taken
    keys: np.ndarray  # which name the random streams
    resting: np.ndarray  # the next step only reports on these


class Rules(NamedTuple):
    observation_box: np.ndarray
    push: int
    steps: int
    longest_substep: float


class Report(NamedTuple):
    """Arrays that a step fills."""

    observations: np.ndarray
    figures: np.ndarray
    ends: np.ndarray
    states: np.ndarray

"""The names that codegen.py defines ahead of the templates."""

from typing import Any

import numpy

from safe_corridor_gym.envs.simulation.buffers import *

Array = numpy.ndarray
Vector = tuple[float, ...]
DT = START = END = 0.0
STATES = BARRIERS = ORDERS = 0
DRIVEN: bool
LOWER = UPPER = SIZE = DISTURBANCE = NO_MOTION = NO_JET = Vector()
_any: Any
np = numba = inline = kernel = add = load_state = load_known = load_input = horner = _any
add_wave = clip_jet = known_at = targets_at = dynamics = barriers = write_worst = observe = _any

"""The names that codegen.py defines ahead of the templates."""

from typing import Any

import numpy

from safe_corridor_gym.envs.simulation.buffers import *

Array = numpy.ndarray
Vector = tuple[float, ...]
DT = START = END = 0.0
STATES = BARRIERS = ORDERS = 0
DRIVEN = DISCRETE = NOISY = False
LOWER = UPPER = SIZE = DISTURBANCE = NO_JET = NO_MOTION = MIDDLE_INPUT = Vector()
AXES: tuple[Vector, ...]
_any: Any
np = numba = inline = routine = kernel = add = slopes = drifted = measured = horner = _any
load_state = load_known = load_input = load_parameters = add_wave = clip_jet = known_at = _any
targets_at = dynamics = levels = barriers = write_worst = observe = reward = _any

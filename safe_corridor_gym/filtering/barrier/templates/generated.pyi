"""The names that generate.py defines ahead of the templates."""

from typing import Any

from safe_corridor_gym.proof.status import *  # noqa: F403

_: Any
ACTION_REPLACED = INFEASIBLE = LEAVING_DOMAIN = MODEL_MISMATCH = OUTSIDE_SET = _
SIGNAL_OUT_OF_BOUNDS = _
N_BARRIERS = N_INPUTS = N_LEVELS = N_MEMORY = N_POINT = N_ROWS = N_STATES = DT = REACH = SCALE = _
DELAY = SUBSTEPS = _
# Where each part of `work` starts
POINT = ACTION = TARGET = APPLIED = CORRECTION = MEMORY = _
LEVEL = OFFSET = GAIN = DRIFT = REACHED = VIEW = UNCOVERED = _
# For each variable, each input, each row, each level and each barrier
ACCEPTED_LOW = ACCEPTED_HIGH = GUARD_LOW = GUARD_HIGH = _
LOW = HIGH = CENTRE = FLOAT32_LOW = FLOAT32_HIGH = RESTING = STRETCH = _
AIM = PASS = THRESHOLD = _
MEASURED_FLOOR = PREDICTED_FLOOR = _
COASTED_FLOOR = TRIGGER = FALL_CEILING = FALL_FLOOR = FALL_CURVATURE = FALL_TOLERANCE = _
inline = kernel = write_levels = write_rows = write_rates = _
write_view_levels = write_coasted = advance = _

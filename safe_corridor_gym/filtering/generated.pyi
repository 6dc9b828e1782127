"""The names that generate.py defines ahead of template.py."""

from typing import Any

ACCEPTED: Any
ACTION: int
ACTION_REPLACED: int
AIM: Any
APPLIED: int
CORRECTION: int
DRIFT: int
DT: float
FALL_LIMITS: Any
GAIN: int
GUARDS: Any
INFEASIBLE: int
INTERVENED: int
LEAVING_DOMAIN: int
LEVEL: int
LIMITS: Any
LIMITS32: Any
LOST: int
MODEL_MISMATCH: int
NOT_FINITE: int
N_BARRIERS: int
N_INPUTS: int
N_LEVELS: int
N_POINT: int
N_ROWS: int
N_STATES: int
OFFSET: int
OUTSIDE_SET: int
PASS: Any
POINT: int
PREVIOUS: int
SCALE: float
SIGNAL_OUT_OF_BOUNDS: int
SKIPPED: int
TARGET: int
THRESHOLD: Any
TRIGGER: Any
TRIGGERED: int
UNSOLVED: int
inline: Any
kernel: Any
write_levels: Any
write_rows: Any
write_rates: Any

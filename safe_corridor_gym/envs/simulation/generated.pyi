"""The names that codegen.py defines ahead of step_template.py."""

from typing import Any

DT: float
START: float
END: float
STATES: int
BARRIERS: int
ORDERS: int
TOO_STIFF: int
SINE: int
UNIFORM: int
WORST: int
DRIVEN: bool
CURVE_TYPES: str
LOWER: tuple[float, ...]
UPPER: tuple[float, ...]
SIZE: tuple[float, ...]
DISTURBANCE: tuple[float, ...]
NO_MOTION: tuple[float, ...]
NO_JET: tuple[float, ...]
inline: Any
kernel: Any
add: Any
load_state: Any
load_known: Any
load_input: Any
horner: Any
add_wave: Any
clip_jet: Any
known_at: Any
targets_at: Any
dynamics: Any
barriers: Any
write_worst: Any
observe: Any

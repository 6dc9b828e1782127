"""What either method's kernels say about a step."""

from enum import IntFlag
from typing import Any

import numpy as np


class Status(IntFlag):
    """Zero on an ordinary step, whether or not the filter changed the action.

    Attributes:
        OUTSIDE_SET: The state is not covered by the certificate.
        SIGNAL_OUT_OF_BOUNDS: A signal, or one of its derivatives, is outside its bounds.
        LEAVING_DOMAIN: A state may leave its domain, or the time its range.
        MODEL_MISMATCH: The plant moved further than the model allows.
        INFEASIBLE: No input meets the barrier method's rows. The one that does best by the worst
            triggered row was applied, with ties going to the policy.
        ACTION_REPLACED: Before filtering, a NaN in the action became the admissible value nearest
            zero, or an infinity became that limit. The guarantee stands.
        SOLVER_FALLBACK: The solver's answer failed its check, and a checked input further from the
            policy's was applied. The guarantee stands.

    Examples:
        >>> status = scg.Status(17)  # such as info["status"]
        >>> [flag.name for flag in status]
        ['OUTSIDE_SET', 'INFEASIBLE']
    """

    OK = 0
    OUTSIDE_SET = 1
    SIGNAL_OUT_OF_BOUNDS = 2
    LEAVING_DOMAIN = 4
    MODEL_MISMATCH = 8
    INFEASIBLE = 16
    ACTION_REPLACED = 32
    SOLVER_FALLBACK = 64

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        # `info` holds NumPy integers, which Flag refuses when several flags are set.
        return cls(int(value)) if isinstance(value, np.integer) else super()._missing_(value)


# The guarantee stands under the other two flags.
LOST = int(~(Status.ACTION_REPLACED | Status.SOLVER_FALLBACK))

# The kernels report a Status in the low bits of a code, and these above it.
STATUS_BITS = 127
TRIGGERED = 128
INTERVENED = 256
UNSOLVED = 512
NOT_FINITE = 1024
SKIPPED = 2048
UNUSUAL = LOST | UNSOLVED | NOT_FINITE
_ALL = Status.__members__ | globals()
CODES = {name: int(bits) for name, bits in _ALL.items() if name.isupper() and isinstance(bits, int)}

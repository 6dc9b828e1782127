"""What the filter says about a step, and what it does when the guarantee is lost."""

import warnings
from enum import IntFlag
from typing import Any

import numpy as np

from safe_corridor_gym.support.errors import InputError, SafeCorridorError, shorten, suggest


class Status(IntFlag):
    """Zero on an ordinary step, whether or not the filter changed the action."""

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


# The guarantee stands under the two flags that are not listed.
CAUSES = {
    Status.OUTSIDE_SET: "the state is outside the certified set",
    Status.SIGNAL_OUT_OF_BOUNDS: "a signal is outside its bounds",
    Status.LEAVING_DOMAIN: (
        "a state can leave its domain, or the time its range, within this step (the filter does "
        "not enforce the domain: print the certificate to see which edges the set reaches)"
    ),
    Status.MODEL_MISMATCH: "the model is wrong: a barrier fell further than the certificate allows",
    Status.INFEASIBLE: "no input meets every row, so the one that comes closest was applied",
}
LOST = int(sum(CAUSES))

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


def outcome(code: Any) -> tuple[Any, Any, Any, Any]:
    """(triggered, intervened, status, guaranteed) of a kernel's code, or of an array of codes."""
    return code & TRIGGERED != 0, code & INTERVENED != 0, code & STATUS_BITS, code & LOST == 0


class GuaranteeWarning(UserWarning):
    """An assumption of the guarantee failed. The filter goes on filtering."""


class GuaranteeLost(SafeCorridorError):
    """An assumption of the guarantee failed, and `on_failure="raise"` was asked for."""

    def __init__(self, message: str, status: Status = Status.OK) -> None:
        super().__init__(message)
        self.status = status


class Alarm:
    """Warns of the first lost guarantee, or raises on each."""

    def __init__(self, on_failure: str) -> None:
        choices = ("warn", "raise")
        if on_failure not in choices:
            raise InputError(
                f"Unknown on_failure {shorten(on_failure)}.{suggest(on_failure, choices)}"
            )
        self.raises = on_failure == "raise"
        self.has_warned = False

    def sound(self, code: int) -> None:
        if self.has_warned:
            return
        causes = "; ".join(text for flag, text in CAUSES.items() if code & flag)
        message = f"Safety is not guaranteed for this step: {causes}."
        if self.raises:
            raise GuaranteeLost(message, Status(code & STATUS_BITS))
        self.has_warned = True
        advice = " Filtering goes on. Later steps report this only in `status` and `guaranteed`."
        warnings.warn(message + advice, GuaranteeWarning, stacklevel=5)

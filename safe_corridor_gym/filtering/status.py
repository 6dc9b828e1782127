"""Reads a step's code, and sounds the alarm if the guarantee is lost.

Stored pickles name `Status` as a member of this module.
"""

import warnings
from typing import Any

from safe_corridor_gym.proof.status import INTERVENED, LOST, STATUS_BITS, TRIGGERED, Status
from safe_corridor_gym.support.errors import InputError, SafeCorridorError, shorten, suggest

CAUSES = {
    Status.OUTSIDE_SET: "the state is outside the certified set",
    Status.SIGNAL_OUT_OF_BOUNDS: "a signal is outside its bounds",
    Status.LEAVING_DOMAIN: (
        "a state can leave its domain, or the time its range, within this step (the barrier "
        "method does not enforce the domain: print the certificate to see where)"
    ),
    Status.MODEL_MISMATCH: (
        "the model is wrong, or reset() was not called: the state moved further than the "
        "certificate allows"
    ),
    Status.INFEASIBLE: "no input meets every row, so the one that comes closest was applied",
}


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

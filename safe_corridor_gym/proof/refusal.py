"""Why a problem was not certified."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from safe_corridor_gym.support.errors import SafeCorridorError


class Verdict(StrEnum):
    """How a proof ended. See NotCertified."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Counterexample:
    """A point of the set at which the filter's condition fails.

    Attributes:
        state: In the Problem's order.
        signals: Each signal's value and derivatives.
        t: The time, if the Problem has one.
        barriers: The indices of the barriers whose rows cannot be met together.
        shortfall: By how much the best input misses the worst of those rows, in units of dh/dt.
        tried: The `margin`, and for each of `barriers` its `alpha`, `a`, `k` and `right_side`.
            If `a` is at fault, also the `input` that takes the barrier below zero from `state`.
    """

    state: np.ndarray
    signals: dict[str, list[float]]
    t: float | None
    barriers: tuple[int, ...]
    shortfall: float
    tried: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """As plain data for JSON, with infinity as the text "inf"."""
        plain = vars(self) | {"state": self.state.tolist(), "barriers": list(self.barriers)}
        if self.tried:
            levels = [a if a < np.inf else "inf" for a in self.tried["a"]]
            plain["tried"] = self.tried | {"a": levels}
        return plain


class NotCertified(SafeCorridorError):
    """The proof failed.

    Attributes:
        verdict: "refuted" if the filter's condition is false at a point, and else "undecided".
            A refutation does not show that no other controller could keep the plant safe.
        reason: What failed, and where.
        counterexample: The point that refutes it. None if undecided.
        remedies: Changes under which the proof was run again and passed.

    Examples:
        >>> problem = scg.Problem(
        ...     dt=0.1,
        ...     barriers=["abs(x) <= 1"],
        ...     states={"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": 0.3}},
        ...     inputs={"u": [-2, 2]},
        ... )
        >>> try:
        ...     scg.certify(problem.replace(inputs={"u": [-1, 1]}))
        ... except scg.NotCertified as refusal:
        ...     print(refusal.verdict, refusal.remedies[0])
        refuted Wider input limits...
    """

    def __init__(
        self,
        verdict: Verdict,
        reason: str,
        counterexample: Counterexample | None = None,
        remedies: Sequence[str] = (),
    ) -> None:
        super().__init__(verdict, reason, counterexample, tuple(remedies))
        self.verdict, self.reason = verdict, reason
        self.counterexample, self.remedies = counterexample, tuple(remedies)

    def __str__(self) -> str:
        lines = [f"Not certified ({self.verdict}): {self.reason}"]
        if self.remedies:
            lines += ["What would help:", *(f"  - {remedy}" for remedy in self.remedies)]
        return "\n".join(lines)

"""The recovery method's Certificate: proved terminal sets, and how plans to them are proposed."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from safe_corridor_gym.model.points import PointLayout, Signals
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.recovery.compiled import LEAST_SAMPLES, compiled
from safe_corridor_gym.recovery.design import Design
from safe_corridor_gym.recovery.equipping import Unproved, equip
from safe_corridor_gym.recovery.stored import restored, stored
from safe_corridor_gym.recovery.workspace import Workspace


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecoveryCertificate(Certificate):
    """A state is covered if the proposer finds a plan from it that passes the check."""

    method = "recovery"
    design: Design

    def contains(self, state: Any, signals: Signals | None = None, t: Any = None) -> Any:
        layout, work, lock = self._membership
        points = layout.pack(state, signals, t)
        with lock:
            found = work.finds_plans(np.atleast_2d(points))
        return found if points.ndim > 1 else bool(found[0])

    def verify(self) -> "RecoveryCertificate":
        self.workspace()
        return replace(self)._as_proved()

    def workspace(self) -> Workspace:
        """A new one, in which every terminal set has just been proved."""
        try:
            return equip(self.problem, self.design)
        except (Unproved, np.linalg.LinAlgError):
            reason = "a terminal set of this certificate fails its proof. Run certify again."
            raise NotCertified(Verdict.UNDECIDED, reason) from None

    @property
    def assumptions(self) -> list[str]:
        found = [
            *super().assumptions,
            "The filter keeps a plan, so it must see every sample and every reset.",
        ]
        if self.problem.discrete:
            found.append("Only samples exist: nothing is claimed between them.")
        drifts = np.any([home.inner < 1 for home in self.design.homes], axis=0)
        if names := [n for n, d in zip(self.problem.state_names, drifts, strict=False) if d]:
            found.append(
                f"At rest, feedback does not hold {', '.join(names)}. The drift is bounded for "
                f"{LEAST_SAMPLES:,} samples after the last passed check; later steps are flagged."
            )
        return found

    @cached_property
    def _membership(self) -> tuple[PointLayout, Workspace, threading.Lock]:
        needed = compiled(self.problem).lowered.needed
        return PointLayout(self.problem, needed), self.workspace(), threading.Lock()

    def _stored(self) -> dict[str, Any]:
        return {"design": stored(self.design)}

    @classmethod
    def _restored(cls, problem: Problem, data: dict[str, Any]) -> dict[str, Any]:
        return {"design": restored(data["design"], compiled(problem).shape)}

    def _described(self) -> list[str]:
        problem, design = self.problem, self.design
        names = (*problem.state_names, *problem.input_names)
        at = np.delete(design.homes[0].at, np.s_[len(problem.states) : -len(problem.inputs)])
        sizes = np.delete(design.scale, np.s_[len(problem.states) : -len(problem.inputs)])
        at = np.round(at / sizes, 3) * sizes + 0.0
        rest = ", ".join(f"{name} = {value:.3g}" for name, value in zip(names, at, strict=True))
        count = sum(len(home.boxes) for home in design.homes)
        if self.share is None:
            share = "its share of the safe set was not estimated"
        else:
            amount = f"about {self.share:.0%}" if self.share >= 0.01 else "under 1%"
            share = f"{amount} of the safe set in the domain (share by sampling)"
        return [
            f"recovery method, dt = {problem.dt:g}",
            *(f"  keeps {text}" for text in dict.fromkeys(problem.barrier_texts)),
            "  keeps the domain",
            f"  {count} terminal set{'s' * (count > 1)}, the first around {rest}",
            f"  plans look {design.horizon} samples ahead, and {design.longest} from a new start",
            f"Certified: each state from which a plan passes the check: {share}.",
        ]

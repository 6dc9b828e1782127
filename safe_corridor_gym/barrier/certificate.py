"""The barrier method's part of a Certificate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from safe_corridor_gym.barrier import edges
from safe_corridor_gym.barrier.condition import Allowance, Condition, FallLimit
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.parameters import Parameters
from safe_corridor_gym.barrier.prover import proofs
from safe_corridor_gym.barrier.sight import sensor_errors
from safe_corridor_gym.barrier.trigger import limit_fall
from safe_corridor_gym.model.points import PointLayout, Signals
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.geometry import extent
from safe_corridor_gym.proof.setting import Setting, accepted_ranges, barrier_name
from safe_corridor_gym.support.errors import InputError

_STORED = [f.name for f in fields(Condition) if f.name not in ("problem", "margin")]
_SINCE_FORMAT_2 = ("braking", "allowance")


@dataclass(frozen=True, eq=False, repr=False)
class BarrierCertificate(Certificate):
    method = "barrier"

    @classmethod
    @np.errstate(all="ignore")
    def completed(cls, setting: Setting, conditions: Sequence[Condition]) -> Self:
        """Add the model check and the domain's edges to Conditions that the prover gave."""
        true = setting.region({level: -c.b for c in conditions for level in c.levels})
        floors = {h: floor for c in conditions for h, floor in zip(c.levels, c.floors, strict=True)}
        errors = sensor_errors(setting)
        measured = setting.blurred(errors).region(floors) if errors else true
        watched = tuple(replace(c, fall_limit=limit_fall(setting, measured, c)) for c in conditions)
        box, share = extent(setting, true), edges.certified_share(setting, conditions)
        common, margin = (setting.problem, box, share, setting.budget), conditions[0].margin
        guards = edges.guards(setting, true, box)
        return cls(*common, margin=margin, conditions=watched, guards=guards)._as_proved()

    @np.errstate(all="ignore")
    def verify(self) -> Self:
        if len(self.conditions) != len(self.problem.barriers):
            raise InputError("The certificate's conditions do not match its problem's barriers.")
        braking = [c.braking for c in self.conditions]
        given = Parameters.checked(
            self.problem, self.margin, self.alpha, self.a, self.b, self.k, braking=braking
        )
        setting = Setting(self.problem, self.budget)
        fresh = self.completed(setting, next(proofs(setting, given)))
        for stored, proved in zip(self.conditions, fresh.conditions, strict=True):
            # Bounds differ a little between machines and releases. The new ones are those used.
            if stored.requirement + proved.slack < 0.95 * proved.requirement:
                raise InputError(
                    f"The certificate's margin for barriers[{stored.index}] is "
                    f"{stored.requirement:g}, but the proof needs {proved.requirement:g}."
                )
        return fresh

    def contains(self, state: Any, signals: Signals | None = None, t: Any = None) -> Any:
        layout, program = self._membership
        points = layout.pack(state, signals, t)
        low, high = accepted_ranges(self.problem).T
        inside = ((low <= points) & (points <= high)).all(axis=-1)
        with np.errstate(all="ignore"):
            for level in program.evaluate(list(points.T)):
                inside &= level >= 0
        return inside if points.ndim > 1 else bool(inside)

    @cached_property
    def _membership(self) -> tuple[PointLayout, Program]:
        levels = [level for condition in self.conditions for level in condition.starts]
        return PointLayout(self.problem, levels), Program(self.problem.variables, levels)

    @property
    def unenforced_domains(self) -> tuple[str, ...]:
        reached = np.argwhere(np.isfinite(self.guards) & np.isfinite(self.problem.domain))
        rows = {i for i, end in reached if not edges.is_walled(self.problem, i, end)}
        return tuple(self.problem.state_names[index] for index in sorted(rows))

    def _stored(self) -> dict[str, Any]:
        is_new = "format_version" in self.problem.to_dict() or any(
            c.braking for c in self.conditions
        )
        names = [name for name in _STORED if is_new or name not in _SINCE_FORMAT_2]
        conditions = [{name: getattr(c, name) for name in names} for c in self.conditions]
        own = {"margin": self.margin, "conditions": conditions, "extent": self.extent}
        return own | {"guards": self.guards} | ({} if is_new else {"format_version": 1})

    @classmethod
    def _restored(cls, problem: Problem, data: dict[str, Any]) -> dict[str, Any]:
        margin = MARGINS[data["margin"]].name
        conditions = tuple(_condition(problem, margin, entry) for entry in data["conditions"])
        if [c.index for c in conditions] != list(range(len(problem.barriers))):
            raise ValueError("its conditions do not match its barriers")
        guards = np.array(data["guards"], dtype=float)
        return {"margin": margin, "conditions": conditions, "guards": guards}

    def _described(self) -> list[str]:
        lines = [f"margin {self.margin}, dt = {self.problem.dt:g}"]
        for c in self.conditions:
            lines.append(f"  {barrier_name(self.problem, c.index)}")
            if c.idle:
                lines.append(
                    "    never triggered inside the domain: the filter does nothing for it"
                )
            if c.k:
                lines.append(f"    {c.lift_text}")
            trigger = "always triggered" if math.isinf(c.a) else f"trigger level a = {c.a:g}"
            alpha = f"alpha(h) = {c.alpha}" if isinstance(c.alpha, str) else f"alpha = {c.alpha:g}"
            constants = ", ".join(f"{name} = {value:g}" for name, value in c.constants.items())
            lines.append(f"    {trigger}, {alpha}, b = {c.b:g}")
            lines.append(f"    {constants}; right-hand side {c.requirement:g} + slack {c.slack:g}")
        if all(c.starts == c.levels[:1] for c in self.conditions):
            share = "all of the safe set"
        elif self.share is None:
            share = "the part of the safe set where the lifted barriers hold (share not estimated)"
            if not any(self.k):
                share = "the safe set, less a margin for the start (share not estimated)"
        else:
            share = f"about {self.share:.1%} of the safe set in the domain (share by sampling)"
        return [*lines, f"Certified: {share}."]


def _condition(problem: Problem, margin: str, entry: dict[str, Any]) -> Condition:
    entry = {**dict.fromkeys(_SINCE_FORMAT_2), **entry}
    stored = {name: entry[name] for name in _STORED}
    if stored["allowance"] is not None:
        blur, floors, *coasting = stored["allowance"]
        stored["allowance"] = Allowance(tuple(blur), tuple(floors), *coasting)
    stored["a"], stored["pushes"] = float(entry["a"]), tuple(map(float, entry["pushes"]))
    stored["fall_limit"] = FallLimit(*map(float, entry["fall_limit"]))
    return Condition(problem, margin, **stored)

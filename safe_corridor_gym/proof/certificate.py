"""The result of a proof, and its file format."""

import copy
import hashlib
import json
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from safe_corridor_gym.model.points import PointLayout, Signals
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof.condition import Alpha, Condition, FallLimit
from safe_corridor_gym.proof.margins import MARGINS
from safe_corridor_gym.proof.parameters import Parameters
from safe_corridor_gym.proof.report import assumptions, describe
from safe_corridor_gym.proof.setting import accepted_ranges
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, check_format, read_json, write_atomic

FORMAT = "safe-corridor-certificate"
FORMAT_VERSION = 1
_ORDERED = ("states", "inputs", "signals")
_STORED = [f.name for f in fields(Condition) if f.name not in ("problem", "margin")]


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof that the filter keeps a Problem safe. Get one from `certify`; print it to read it.

    Attributes:
        conditions: For each barrier, its parameters, constants, levels and row.
        extent: A box around the certified set, of shape (states, 2).
        guards: For each state, the range from which it cannot leave the domain in one step.
        share: The certified share of the safe set's volume, sampled. None if it is unbounded.
        budget: The budget of boxes that the proof had.
        proved_here: False if it was read from a file. The filter proves such a one again.
    """

    problem: Problem
    margin: str
    conditions: tuple[Condition, ...]
    extent: np.ndarray
    guards: np.ndarray
    share: float | None
    budget: int
    proved_here: bool = field(default=False)

    @property
    def alpha(self) -> tuple[Alpha, ...]:
        return tuple(condition.alpha for condition in self.conditions)

    @property
    def a(self) -> tuple[float, ...]:
        return tuple(condition.a for condition in self.conditions)

    @property
    def b(self) -> tuple[float, ...]:
        return tuple(condition.b for condition in self.conditions)

    @property
    def k(self) -> tuple[float | None, ...]:
        return tuple(condition.k for condition in self.conditions)

    @property
    def assumptions(self) -> list[str]:
        """Everything that the guarantee takes on trust."""
        return assumptions(self)

    def contains(self, state: Any, signals: Signals | None = None, t: Any = None) -> Any:
        """Whether the state is covered. For rows of states, an array of answers."""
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
        levels = [level for condition in self.conditions for level in condition.levels]
        return PointLayout(self.problem, levels), Program(self.problem.variables, levels)

    def verify(self) -> "Certificate":
        """Prove it again from its parameters, without the cache, and return the new proof.

        Raises NotCertified if that fails, and InputError if the stored margins were too small.
        """
        from safe_corridor_gym.proof.prover import prove

        given = Parameters.checked(self.problem, self.margin, self.alpha, self.a, self.b, self.k)
        fresh = prove(self.problem, given, self.budget, lambda _: None)
        for stored, proved in zip(self.conditions, fresh.conditions, strict=True):
            # Bounds differ a little between machines and releases. The new ones are those used.
            if stored.requirement + proved.slack < 0.95 * proved.requirement:
                raise InputError(
                    f"The certificate's margin for barriers[{stored.index}] is "
                    f"{stored.requirement:g}, but the proof needs {proved.requirement:g}."
                )
        return fresh

    def to_dict(self) -> dict[str, Any]:
        """The content of a certificate file."""
        body = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "verdict": "proved",
            "problem": self.problem.to_dict(),
            # Some JSON tools sort keys, and the order of names matters.
            "order": {key: list(self.problem.to_dict()[key]) for key in _ORDERED},
            "margin": self.margin,
            "conditions": [{name: getattr(c, name) for name in _STORED} for c in self.conditions],
            "extent": self.extent.tolist(),
            "guards": self.guards.tolist(),
            "share": self.share,
            "budget": self.budget,
            "assumptions": self.assumptions,
        }
        plain: dict[str, Any] = _to_json(body)
        return plain | {"checksum": _checksum(plain)}

    def save(self, path: PathLike) -> None:
        write_atomic(path, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: PathLike, problem: Problem | None = None) -> "Certificate":
        """Read a certificate file. With `problem`, refuse one that belongs to another."""
        certificate = from_dict(read_json(path, max_bytes=4_000_000), path)
        if problem is not None and certificate.problem != problem:
            raise InputError(f"{path}: this certificate belongs to another problem.")
        return certificate

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.problem, self.conditions))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Certificate":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return from_dict, (self.to_dict(), "pickled certificate", self.proved_here)

    def __repr__(self) -> str:
        return describe(self)


def from_dict(data: Any, where: object, proved_here: bool = False) -> Certificate:
    check_format(data, FORMAT, FORMAT_VERSION, where)
    try:
        if data.get("checksum") != _checksum({k: v for k, v in data.items() if k != "checksum"}):
            raise ValueError("its checksum does not match")
        described = copy.deepcopy(data["problem"])
        for key in _ORDERED:
            described[key] = {name: described[key][name] for name in data["order"][key]}
        for state in described["states"].values():
            state["domain"] = _floats(state["domain"])
        if "time" in described:
            described["time"] = _floats(described["time"])
        problem, margin = Problem.from_dict(described), MARGINS[data["margin"]].name
        conditions = tuple(_condition(problem, margin, entry) for entry in data["conditions"])
        if [c.index for c in conditions] != list(range(len(problem.barriers))):
            raise ValueError("its conditions do not match its barriers")
        extent, guards = (np.array(list(map(_floats, data[key]))) for key in ("extent", "guards"))
        share, budget = data["share"], int(data["budget"])
        return Certificate(problem, margin, conditions, extent, guards, share, budget, proved_here)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{where}: the certificate is damaged or was edited ({error}). Run certify again."
        ) from None


def _condition(problem: Problem, margin: str, entry: dict[str, Any]) -> Condition:
    stored = {name: entry[name] for name in _STORED}
    stored["a"], stored["pushes"] = float(entry["a"]), tuple(_floats(entry["pushes"]))
    stored["fall_limit"] = FallLimit(*_floats(entry["fall_limit"]))
    return Condition(problem, margin, **stored)


def _floats(values: Any) -> list[float]:
    return [float(value) for value in values]


def _to_json(value: Any) -> Any:
    """JSON has no infinity, so it is written as the text "inf"."""
    if isinstance(value, dict):
        return {key: _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(float(value))
    return value


def _checksum(body: dict[str, Any]) -> str:
    # Numbers are hashed as floats, since other JSON tools write 100.0 as 100.
    canonical = json.dumps(json.loads(json.dumps(body), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()

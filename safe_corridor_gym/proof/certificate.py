"""What a proof by any method gives, and its file format."""

import copy
import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from safe_corridor_gym.model.frozen import frozen_array
from safe_corridor_gym.model.points import Signals
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.setting import covered_ranges
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, check_format, read_json, write_atomic

FORMAT = "safe-corridor-certificate"
FORMAT_VERSION = 2
_ORDERED = ("states", "inputs", "signals", "parameters", "definitions")
_TRUSTED = ("model", "proof", "barrier", "recovery")


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(ABC):
    """A proof that the filter keeps a Problem safe. Get one from `certify`; print it to read it.

    Attributes:
        method: "barrier" or "recovery". Each is a subclass.
        extent: A box around the certified set, of shape (states, 2).
        share: The certified share of the safe set's volume, sampled. None if it is unbounded.
        budget: The budget of boxes that the proof had.
        margin: The barrier method's margin. This and the next two are empty under recovery.
        conditions: For each barrier, its parameters, constants, levels and row.
        guards: For each state, the range from which it cannot leave the domain in one step.
        proved_here: False if it was read from a file or altered. The filter then proves it again.

    A certificate file is JSON with `"format": "safe-corridor-certificate"` and a `format_version`:
    1 for the linear lift on a problem of format 1, and otherwise 2, with a `method`. It holds the
    Problem, each barrier's parameters and constants (or recovery's terminal sets and tuning), the
    assumptions and a checksum. Infinity is the text "inf". An edited file is refused.

    Examples:
        >>> problem = scg.Problem(
        ...     dt=0.1,
        ...     barriers=["abs(x) <= 1"],
        ...     states={"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": 0.3}},
        ...     inputs={"u": [-2, 2]},
        ... )
        >>> certificate = scg.certify(problem)
        >>> certificate.contains([[0.9], [1.1]])
        array([ True, False])
        >>> certificate.save("proof.json")
        >>> scg.Certificate.load("proof.json", problem).verify() == certificate
        True
    """

    method: ClassVar[str] = ""
    problem: Problem
    extent: np.ndarray
    share: float | None
    budget: int
    margin: str = field(default="", kw_only=True)
    conditions: tuple[Any, ...] = field(default=(), kw_only=True)
    guards: np.ndarray = field(default_factory=lambda: np.empty((0, 2)), kw_only=True)
    proved_here: bool = field(default=False, init=False)

    alpha = property(lambda self: tuple(condition.alpha for condition in self.conditions))
    a = property(lambda self: tuple(condition.a for condition in self.conditions))
    b = property(lambda self: tuple(condition.b for condition in self.conditions))
    k = property(lambda self: tuple(condition.k for condition in self.conditions))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.dtype == np.float64:
                object.__setattr__(self, name, frozen_array(value))

    @abstractmethod
    def contains(self, state: Any, signals: Signals | None = None, t: Any = None) -> Any:
        """Whether the state is covered. For rows of states, an array of answers."""

    @abstractmethod
    def verify(self) -> "Certificate":
        """Prove it again from its parameters, without the cache, and return the new proof.

        Raises NotCertified if that fails, and InputError if the stored margins were too small.
        """

    @abstractmethod
    def _stored(self) -> dict[str, Any]:
        """The method's own keys of a certificate file."""

    @classmethod
    @abstractmethod
    def _restored(cls, problem: Problem, data: dict[str, Any]) -> dict[str, Any]:
        """The method's own fields, from a file's content."""

    @abstractmethod
    def _described(self) -> list[str]:
        """The rest of the printed heading, then the lines above the assumptions."""

    def _as_proved(self) -> Self:
        """Only a prover or the cache may call this."""
        object.__setattr__(self, "proved_here", True)
        return self

    @property
    def unenforced_domains(self) -> tuple[str, ...]:
        """The states that are assumed to stay in their domains, where that is not proved."""
        return ()

    @property
    def assumptions(self) -> list[str]:
        """Everything that the guarantee takes on trust."""
        problem = self.problem
        bounds = zip(problem.state_names, problem.disturbance, strict=True)
        push = "|disturbance|" if "w" in (*problem.state_names, *problem.input_names) else "|w|"
        pushes = ", ".join(f"{push} <= {bound:g} on {name}" for name, bound in bounds if bound)
        law = "next states" if problem.discrete else "dynamics"
        applied = "at once, and held"
        if problem.delay:
            applied = f"{problem.delay} sample{'s' * (problem.delay > 1)} late, and held"
        errors = zip(problem.state_names, problem.sensor_error, strict=True)
        noise = "".join(f"{name} to within {bound:g}, " for name, bound in errors if bound)
        measured = f": {noise}then rounded" if noise else ""
        found = [
            f"The plant follows the declared {law}, with {pushes or 'no disturbance'}.",
            f"The filtered input is applied {applied} for dt = {problem.dt:g}.",
            f"The state starts in the certified set, and is measured{measured} to float32 "
            "precision or better.",
        ]
        if problem.delay:
            rest = zip(problem.input_names, problem.resting_input, strict=True)
            found.append(
                "The filter is called once a sample, and reset with the plant, which gets "
                f"{', '.join(f'{name} = {u:g}' for name, u in rest)} until the first input arrives."
            )
        for parameter, ends in zip(problem.uncertain, problem.uncertain_bounds, strict=True):
            found.append(f"{parameter} stays in {_span(ends)}, and may vary in time.")
        for name, chain in problem.signals.items():
            ranges = zip(chain, problem.signal_bounds[name], strict=True)
            listed = ", ".join(f"{derivative} in {_span(ends)}" for derivative, ends in ranges)
            found.append(f"At all times {listed}; only the last of these may jump.")
        covered = covered_ranges(problem)
        if problem.time:
            found.append(f"The time stays in {_span(covered[-1])}, and comes as float64.")
        for index, name in enumerate(problem.state_names):
            if not np.isfinite(problem.domain[index]).all():
                found.append(
                    f"{name} is unbounded: it comes as float64, within {_span(covered[index])}."
                )
            if name in self.unenforced_domains:
                found.append(
                    f"The set reaches the edge of the domain: the guarantee holds only while "
                    f"{name} stays in {_span(problem.domain[index])}. The filter does not enforce "
                    "that; a wider domain or another barrier would settle it."
                )
        return found

    def to_dict(self) -> dict[str, Any]:
        """The content of a certificate file."""
        problem = self.problem.to_dict()
        body = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "verdict": "proved",
            "problem": problem,
            # Some JSON tools sort keys, and the order of names matters.
            "order": {key: list(problem[key]) for key in _ORDERED if key in problem},
            **self._stored(),
            "extent": self.extent,
            "share": self.share,
            "budget": self.budget,
            "assumptions": self.assumptions,
        }
        if body["format_version"] != 1:
            body["method"] = self.method
        plain: dict[str, Any] = _to_json(body)
        return plain | {"checksum": _checksum(plain)}

    def save(self, path: PathLike) -> None:
        """Write a certificate file."""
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
        return hash((self.problem, self.method, self.conditions))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Certificate":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        proved_by = prover_version() if self.proved_here else None
        return from_dict, (self.to_dict(), "pickled certificate", proved_by)

    def __repr__(self) -> str:
        state = "proved" if self.proved_here else "read from a file, to be proved again on use"
        heading, *lines = self._described()
        assumed = ["Assumptions:", *(f"  - {assumption}" for assumption in self.assumptions)]
        return "\n".join([f"Certificate ({state}): {heading}", *lines, *assumed])


@cache
def prover_version() -> str:
    """A digest of the code that a proof rests on, so that no correction is ever missed."""
    package = Path(__file__).parent.parent
    sources = [path for part in _TRUSTED for path in sorted((package / part).rglob("*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def from_dict(data: Any, where: object, proved_by: object = None) -> Certificate:
    """Counts as proved only if `proved_by` is this prover. Stored pickles name this function."""
    check_format(data, FORMAT, FORMAT_VERSION, where)
    try:
        if data.get("checksum") != _checksum({k: v for k, v in data.items() if k != "checksum"}):
            raise ValueError("its checksum does not match")
        described = copy.deepcopy(data["problem"])
        for key in {*_ORDERED} & {*described}:
            described[key] = {name: described[key][name] for name in data["order"][key]}
        problem = Problem.from_dict(described)
        kind = {k.method: k for k in Certificate.__subclasses__()}[data.get("method", "barrier")]
        extent, own = np.array(data["extent"], dtype=float), kind._restored(problem, data)
        certificate = kind(problem, extent, data["share"], int(data["budget"]), **own)
        return certificate._as_proved() if proved_by == prover_version() else certificate
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{where}: the certificate is damaged or was edited ({error}). Run certify again."
        ) from None


def _to_json(value: Any) -> Any:
    """JSON has no infinity, so it is written as the text "inf"."""
    if isinstance(value, dict):
        return {key: _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_to_json(v) for v in (value.tolist() if isinstance(value, np.ndarray) else value)]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(float(value))
    return value


def _checksum(body: dict[str, Any]) -> str:
    # Numbers are hashed as floats, since other JSON tools write 100.0 as 100.
    canonical = json.dumps(json.loads(json.dumps(body), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _span(ends: Sequence[float]) -> str:
    return f"[{ends[0]:g}, {ends[1]:g}]"

"""The one description of a plant and its constraints, from which everything else is derived."""

import copy
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from safe_corridor_gym.model import description as keys
from safe_corridor_gym.model.effort import limited_effort
from safe_corridor_gym.model.expressions import (
    Expr,
    Symbol,
    is_identically_zero,
    signal_symbols,
    symbol,
)
from safe_corridor_gym.model.parser import parse
from safe_corridor_gym.support.errors import InputError, ProblemError, shorten
from safe_corridor_gym.support.files import PathLike, check_format, read_toml

FORMAT = "safe-corridor-problem"
FORMAT_VERSION = 1


class Problem:
    """A plant x' = f(x) + g(x) u + w, and barriers h(x) that must stay at or above zero.

    The arguments are the keys of a problem file. Expressions are text or SymPy.

    Args:
        dt: Sample time. The input is held between samples.
        barriers: Expressions in the states, signals and time.
        states: For each name, its `derivative` (affine in the inputs), its `domain` as
            [lower, upper], and optionally `disturbance`, a bound on that state's |w|.
        inputs: For each name, [lower, upper].
        input_constraints: Expressions, affine in the inputs, that must be at or above zero.
        signals: For each name, `bounds`: [lower, upper] of its value, then of each derivative.
        time: The range of `t`, which expressions may then use.

    A Problem does not change once built; `replace` makes a variant.
    """

    def __init__(
        self,
        *,
        dt: float,
        barriers: Sequence[str | Expr],
        states: Mapping[Any, Mapping[str, Any]],
        inputs: Mapping[Any, Sequence[float]],
        input_constraints: Sequence[str | Expr] = (),
        signals: Mapping[Any, Any] | None = None,
        time: Sequence[float] | None = None,
    ) -> None:
        values = (dt, barriers, states, inputs, input_constraints, signals, time)
        named = dict(zip(keys.REQUIRED_KEYS + keys.OPTIONAL_KEYS, values, strict=True))
        self._description = data = keys.checked_description(named)

        self.dt: float = data["dt"]
        self.time: tuple[float, float] | None = tuple(data["time"]) if "time" in data else None
        self.state_names: tuple[str, ...] = tuple(data["states"])
        self.input_names: tuple[str, ...] = tuple(data["inputs"])
        self.signal_names: tuple[str, ...] = tuple(data["signals"])
        self.domain = _frozen([state["domain"] for state in data["states"].values()])
        self.disturbance = _frozen([state["disturbance"] for state in data["states"].values()])
        self.input_limits = _frozen(list(data["inputs"].values()))
        self.signal_bounds = {
            name: _frozen(signal["bounds"]) for name, signal in data["signals"].items()
        }

        self.states = tuple(map(symbol, self.state_names))
        self.inputs = tuple(map(symbol, self.input_names))
        self.signals = {
            name: signal_symbols(name, len(bounds)) for name, bounds in self.signal_bounds.items()
        }
        # Without a time range, a state or signal may take the name t.
        self.t = symbol("[t]" if "t" in (*data["states"], *data["inputs"], *self.signals) else "t")
        derivatives = (name for chain in self.signals.values() for name in chain)
        self.variables: tuple[Symbol, ...] = (*self.states, *derivatives, self.t)

        self.dynamics = tuple(
            self._affine(state["derivative"], f"states.{name}.derivative")
            for name, state in data["states"].items()
        )
        self.barriers = tuple(
            self._barrier(text, f"barriers[{index}]") for index, text in enumerate(data["barriers"])
        )
        constraints = [
            self._input_constraint(text, f"input_constraints[{index}]")
            for index, text in enumerate(data["input_constraints"])
        ]
        self.input_constraints = tuple(expression for expression, _ in constraints)
        rows = _frozen([row for _, row in constraints]).reshape(-1, len(self.inputs) + 1)
        self.input_polytope = (_frozen(rows[:, :-1]), _frozen(rows[:, -1]))

    @classmethod
    def from_file(cls, path: PathLike) -> "Problem":
        """Read a TOML problem file."""
        try:
            data = read_toml(path)
        except InputError as error:
            raise ProblemError(str(error)) from None
        try:
            return cls.from_dict(data)
        except InputError as error:
            raise ProblemError(f"{path}: {error}") from None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Problem":
        """Build a Problem from the keys of a problem file."""
        optional = (*keys.OPTIONAL_KEYS, "format_version")
        keys.check_keys(data, keys.REQUIRED_KEYS, optional, "problem")
        arguments = dict(data)
        header = {"format": FORMAT, "format_version": arguments.pop("format_version", 1)}
        check_format(header, FORMAT, FORMAT_VERSION, "problem")
        return cls(**arguments)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a problem file, as plain data."""
        return copy.deepcopy(self._description)

    def replace(self, **changes: Any) -> "Problem":
        """A Problem with the given keys replaced, as in `problem.replace(dt=0.005)`."""
        return self.from_dict(self._description | changes)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for Problems that say the same, however their expressions are spaced or ordered."""
        data = self.to_dict()
        for state, derivative in zip(data["states"].values(), self.dynamics, strict=True):
            state["derivative"] = sympy.srepr(derivative)
        data["barriers"] = sympy.srepr(self.barriers)
        data["input_constraints"] = sympy.srepr(self.input_constraints)
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()

    def parse(
        self,
        expression: str | Expr,
        where: str = "expression",
        extra_symbols: Iterable[Symbol] = (),
    ) -> Expr:
        """Read an expression over this Problem's names. `r'` is the rate of the signal `r`."""
        known = self.variables if self.time else self.variables[:-1]
        names = {name.name: name for name in (*known, *self.inputs, *extra_symbols)}
        return parse(keys.expression_text(expression, where), names, where)

    def rate(self, expression: Expr, disturbance: Sequence[Expr] | None = None) -> Expr:
        """The time derivative of an expression along the model, under a held input."""
        velocity = dict(zip(self.states, self.dynamics, strict=True))
        for state, push in zip(self.states, disturbance or (), strict=False):
            velocity[state] += push
        velocity[self.t] = sympy.Integer(1)
        used = expression.free_symbols
        for name, chain in self.signals.items():
            velocity.update(pairwise(chain))
            if chain[-1] in used:
                raise ProblemError(
                    f"signals.{name}.bounds: too few derivatives. The proof needs bounds on "
                    f"derivative {len(chain)} too, so give at least {len(chain) + 1} pairs."
                )
        return sympy.Add(*(expression.diff(z) * velocity[z] for z in velocity if z in used))

    def _affine(self, text: str, where: str) -> Expr:
        expression = self.parse(text, where)
        used = [u for u in self.inputs if expression.has(u)]
        for u in used:
            with limited_effort(text, where):
                gain = expression.diff(u)
                bent = any(gain.has(v) and not is_identically_zero(gain.diff(v)) for v in used)
            if bent:
                raise ProblemError(
                    f"{where} = {shorten(text)}: not affine in the input {u}. It must have the "
                    f"form f(x) + g(x)*{u}. You can make {u} a state whose derivative is a new "
                    "input."
                )
        return expression

    def _barrier(self, text: str, where: str) -> Expr:
        expression = self.parse(text, where)
        if expression.has(*self.inputs):
            raise ProblemError(
                f"{where} = {shorten(text)}: a barrier cannot hold an input. "
                "Limit inputs with `inputs` or `input_constraints`."
            )
        return expression

    def _input_constraint(self, text: str, where: str) -> tuple[Expr, list[float]]:
        """The expression, and its gain on each input followed by its constant."""
        expression = self._affine(text, where)
        if not expression.free_symbols or not expression.free_symbols <= set(self.inputs):
            raise ProblemError(
                f"{where} = {shorten(text)}: must depend on inputs, and on nothing else."
            )
        no_input = dict.fromkeys(self.inputs, sympy.Integer(0))
        with limited_effort(text, where):
            parts = [*(expression.diff(u) for u in self.inputs), expression]
            row = np.array([complex(part.subs(no_input)) for part in parts])
        if not np.isfinite(row).all() or row.imag.any():
            raise ProblemError(f"{where} = {shorten(text)}: must have finite, real coefficients.")
        return expression, row.real.tolist()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self._description,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        return self

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in self._description.items() if v)})"


def _frozen(values: Any) -> np.ndarray:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array

"""The one description of a plant and its constraints, from which everything else is derived."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import sympy

from safe_corridor_gym.model import description as keys
from safe_corridor_gym.model.equations import Equations
from safe_corridor_gym.model.expressions import Expr, Symbol, signal_symbols, symbol
from safe_corridor_gym.model.frozen import UNCHANGEABLE, FrozenDict, frozen_array
from safe_corridor_gym.model.multibody.importer import import_mujoco
from safe_corridor_gym.model.nearest_input import nearest_input
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.model.toml_text import toml_text
from safe_corridor_gym.support.errors import InputError, ProblemError
from safe_corridor_gym.support.files import PathLike, check_format, read_toml, write_atomic

FORMAT = "safe-corridor-problem"
FORMAT_VERSION = 2


class Problem:
    """A plant x' = f(x, u) + w, or x_next = f(x, u) + w, and constraints that it must keep.

    The arguments are the keys of a problem file. Expressions are text or SymPy, and a constant
    expression may stand wherever a number does.

    Args:
        dt: Sample time. The input is held between samples.
        barriers: Inequalities in the states, signals and time, or expressions that must stay at
            or above zero.
        states: For each name, its `derivative` or its `next` value, its `domain` as
            [lower, upper], and optionally bounds on its `disturbance` |w| and its `sensor_error`.
        inputs: For each name, [lower, upper] or {"choices": [...]}.
        input_constraints: Like barriers, but affine in the inputs and nothing else.
        signals: For each name, `bounds`: [lower, upper] of its value, then of each derivative.
        time: The range of `t`, which expressions may then use.
        parameters: For each name a constant, or [lower, upper] if it is uncertain.
        definitions: For each name, an expression of anything defined before it.
        delay: Whole samples between choosing an input and its effect.

    Attributes:
        discrete: Whether `dynamics` are next states rather than derivatives.
        choices: For each input, its values in the order given, or None.
        uncertain: The uncertain parameters, whose ranges are the rows of `uncertain_bounds`.
        barrier_texts: For each of `barriers`, the constraint as it was written.

    A Problem cannot be changed; `replace` makes a variant.

    Examples:
        >>> problem = scg.Problem(
        ...     dt=0.1,
        ...     barriers=["abs(x) <= 1"],
        ...     states={"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": 0.3}},
        ...     inputs={"u": [-2, 2]},
        ... )
        >>> problem.barriers
        (1 - x, x + 1)
        >>> problem.replace(dt=0.05).save("plant.toml")
        >>> scg.Problem.from_file("plant.toml").dt
        0.05
    """

    def __init__(
        self,
        *,
        dt: float | str,
        barriers: Sequence[str | Expr],
        states: Mapping[Any, Mapping[str, Any]],
        inputs: Mapping[Any, Any],
        input_constraints: Sequence[str | Expr] = (),
        signals: Mapping[Any, Any] | None = None,
        time: Sequence[float | str] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        delay: int | str = 0,
    ) -> None:
        given = locals()
        data, scope = keys.checked_description(
            {key: given[key] for key in keys.REQUIRED_KEYS + keys.OPTIONAL_KEYS}
        )
        self._description, self._scope = data, scope
        entries = list(data["states"].values())
        ranges = {n: p for n, p in data.get("parameters", {}).items() if isinstance(p, list)}

        self.dt = float(data["dt"])
        self.delay = int(data.get("delay", 0))
        self.discrete: bool = "next" in entries[0]
        self.time: tuple[float, float] | None = None
        if "time" in data:
            self.time = (float(data["time"][0]), float(data["time"][1]))
        self.state_names: tuple[str, ...] = tuple(data["states"])
        self.input_names: tuple[str, ...] = tuple(data["inputs"])
        self.signal_names: tuple[str, ...] = tuple(data["signals"])
        self.domain = frozen_array([state["domain"] for state in entries])
        self.disturbance = frozen_array([state["disturbance"] for state in entries])
        self.sensor_error = frozen_array([state.get("sensor_error", 0) for state in entries])
        self.choices: tuple[tuple[float, ...] | None, ...] = tuple(
            tuple(map(float, entry["choices"])) if isinstance(entry, dict) else None
            for entry in data["inputs"].values()
        )
        spans = [a or b for a, b in zip(self.choices, data["inputs"].values(), strict=True)]
        self.input_limits = frozen_array([(min(span), max(span)) for span in spans])
        self.signal_bounds = FrozenDict(
            {name: frozen_array(signal["bounds"]) for name, signal in data["signals"].items()}
        )
        self.uncertain_bounds = frozen_array(np.reshape(list(ranges.values()), (-1, 2)))

        self.states = tuple(map(symbol, self.state_names))
        self.inputs = tuple(map(symbol, self.input_names))
        self.uncertain = tuple(map(symbol, ranges))
        self.signals = FrozenDict(
            {name: signal_symbols(name, len(bounds)) for name, bounds in self.signal_bounds.items()}
        )
        # Without a time range, something else may take the name t.
        self.t = symbol("[t]" if "t" in scope.names and not self.time else "t")
        derivatives = (name for chain in self.signals.values() for name in chain)
        self.variables: tuple[Symbol, ...] = (*self.states, *derivatives, self.t)

        self._equations = equations = Equations(data, scope, self.inputs)
        self.barrier_texts = tuple(barrier.text for barrier in equations.barriers)
        self.input_constraints = tuple(equations.input_constraints)
        rows = np.reshape(equations.faces, (-1, len(self.inputs) + 1))
        self.input_polytope = (frozen_array(rows[:, :-1]), frozen_array(rows[:, -1]))
        self._built = True

    @classmethod
    def from_file(cls, path: PathLike) -> "Problem":
        """Read a TOML problem file, in UTF-8, UTF-16 or UTF-32."""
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
        version = data.get("format_version", 1) if isinstance(data, Mapping) else 1
        header = {"format": FORMAT, "format_version": version}
        check_format(header, FORMAT, FORMAT_VERSION, "problem")
        optional = (*keys.OPTIONAL_KEYS, "format_version")
        keys.check_keys(data, keys.REQUIRED_KEYS, optional, "problem")
        return cls(**{key: value for key, value in data.items() if key != "format_version"})

    @classmethod
    def from_mujoco(
        cls,
        model: Any,
        barriers: Sequence[str | Expr],
        *,
        dt: float | None = None,
        domain: Mapping[str, Sequence[float | str]] | None = None,
        **keys: Any,
    ) -> "Problem":
        """Derive the equations of up to 16 hinge and slide joints, without contacts and stops.

        The states are the joints, then NAME_rate for each. The inputs are the controls: an unnamed
        one is u0, u1 and so on, and one named like a joint gains _ctrl.

        Args:
            model: A MuJoCo environment, or with `dt` an MjModel or the path of an XML file.
            barriers: They may also use NAME_x, NAME_y and NAME_z of a body or a site, unless a
                joint has that name.
            domain: Ranges by the states' names, in place of those that are estimated.
            keys: Other keys of a problem, such as `parameters` or `delay`.
        """
        return import_mujoco(cls.from_dict, model, dt, domain, {"barriers": barriers, **keys})

    def to_dict(self) -> dict[str, Any]:
        """The keys of a problem file, as plain data. Format 1 is used where it suffices."""
        version = {"format_version": FORMAT_VERSION} if self._needs_second_format else {}
        return {**version, **keys.as_written(self._description)}

    def save(self, path: PathLike) -> None:
        """Write a TOML problem file."""
        write_atomic(path, toml_text({"format_version": 1} | self.to_dict()))

    def replace(self, **changes: Any) -> "Problem":
        """A Problem with the given keys replaced, as in `problem.replace(dt=0.005)`."""
        return self.from_dict(keys.as_written(self._description) | changes)

    @cached_property
    def dynamics(self) -> tuple[Expr, ...]:
        """Each state's derivative or next value. Definitions are pasted in unless too large."""
        return self._equations.pasted_dynamics.expressions

    @cached_property
    def barriers(self) -> tuple[Expr, ...]:
        """What must stay at or above zero, with each inequality split. Pasted like `dynamics`."""
        return self._equations.pasted_barriers.expressions

    @cached_property
    def as_written(self) -> tuple[Expr, ...]:
        """Divisions, roots and the like that cancel out of the dynamics and barriers.

        A proof must show that they are defined too.
        """
        return self._equations.cancelled.expressions

    @cached_property
    def needs_recovery(self) -> str | None:
        """Why only the recovery method can take this Problem, or None."""
        listed = [
            name for name, values in zip(self.input_names, self.choices, strict=True) if values
        ]
        if self.discrete:
            cause = f"states.{self.state_names[0]}.next: the plant moves in discrete time."
        elif listed:
            cause = f"inputs.{listed[0]}.choices: the input takes only listed values."
        else:
            cause = self._equations.roughness()
        return f'{cause} Only method="recovery" can take that.' if cause else None

    @cached_property
    def resting_input(self) -> np.ndarray:
        """The admissible input nearest zero, which a delayed plant gets first."""
        zero = np.zeros(len(self.inputs))
        nearest = nearest_input(zero, self.input_limits, *self.input_polytope, self.choices)
        if nearest is None:
            raise ProblemError("input_constraints: they leave no room inside the input limits.")
        return frozen_array(nearest)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for Problems that say the same, however their expressions are spaced or ordered."""
        data = json.loads(json.dumps(self._description))
        equations, law = self._equations, "next" if self.discrete else "derivative"
        for state, line in zip(data["states"].values(), equations.dynamics, strict=True):
            state[law] = sympy.srepr(line.expression)
            if not state.get("sensor_error"):
                state.pop("sensor_error", None)
        data["barriers"] = sympy.srepr(tuple(line.expression for line in equations.barriers))
        data["input_constraints"] = sympy.srepr(self.input_constraints)
        newer = {
            "delay": self.delay,
            "parameters": {str(p): data["parameters"][str(p)] for p in self.uncertain},
            "definitions": sorted(map(sympy.srepr, equations.definitions.items())),
            "as_written": sorted(map(sympy.srepr, equations.hidden)),
        }
        data = {key: value for key, value in data.items() if key not in newer}
        data |= {key: value for key, value in newer.items() if value}
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()

    def parse(
        self,
        expression: str | Expr,
        where: str = "expression",
        extra_symbols: Iterable[Symbol] = (),
    ) -> Expr:
        """Read an expression over this Problem's names. `r'` is the rate of the signal `r`."""
        parsed = self._scope.parse(keys.expression_text(expression, where), where, extra_symbols)
        try:
            return self._scope.expand(parsed, where)
        except ProblemError:
            return parsed

    def expand(self, expression: Expr) -> Expr:
        """The expression with definitions pasted in. Raises ProblemError if that is too large."""
        return self._scope.expand(expression, "an expression")

    def program(self, outputs: Sequence[Expr], inputs: Sequence[Symbol] | None = None) -> Program:
        """Computes each definition once. By default, from (*variables, *inputs, *uncertain)."""
        if inputs is None:
            inputs = (*self.variables, *self.inputs, *self.uncertain)
        return Program(inputs, self._equations.shared(outputs), self._scope.definitions)

    def variables_in(self, expression: Expr) -> set[Symbol]:
        """The variables, inputs and uncertain parameters in it or in the definitions it uses."""
        return self._scope.variables_in(expression)

    def rate(self, expression: Expr, disturbance: Sequence[Expr] | None = None) -> Expr:
        """The time derivative of an expression along the model, under a held input."""
        if self.discrete:
            raise ProblemError("A plant in discrete time has no rates.")
        expression = self.expand(expression)
        velocity = dict(zip(self.states, map(self.expand, self.dynamics), strict=True))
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

    @cached_property
    def _needs_second_format(self) -> bool:
        return (
            keys.needs_second_format(self._description)
            or not self._scope.in_first_format
            or self.needs_recovery is not None
        )

    def __setattr__(self, name: str, value: object) -> None:
        if "_built" in vars(self):
            self.__delattr__(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(UNCHANGEABLE)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (keys.as_written(self._description),)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        return self

    def __repr__(self) -> str:
        written = keys.as_written(self._description)
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in written.items() if v)})"

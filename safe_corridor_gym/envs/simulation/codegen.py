"""Writes a task's constants and expressions as the text that precedes `templates/`.

References and disturbances are data, not code, so they all share one compiled kernel.
"""

import inspect
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType

import numpy as np
import sympy

from safe_corridor_gym.envs.simulation import buffers
from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.model.expressions import Expr, Kink, Symbol
from safe_corridor_gym.model.kernels import load_kernels
from safe_corridor_gym.model.problem import Problem

_FOLDER = Path(__file__).with_name("templates")
_TEMPLATES = ("chance", "signals", "probing", "integration", "step")
_LONGEST_INLINE = 400  # lines. The integrator would otherwise hold seven copies to optimise.
_PRELUDE = f"from {buffers.__name__} import *\ninf, Array, Vector = np.inf, np.ndarray, tuple"


def kernels_for(task: Task) -> ModuleType:
    reward = task.reward if isinstance(task.reward, Expr) else sympy.Integer(0)
    # Equal Problems may differ in definitions that only a reward or an observation uses.
    shared = any(
        task.problem.variables_in(e) != e.free_symbols for e in (reward, *task.observation)
    )
    write = _source.__wrapped__ if shared else _source
    source = write(task.problem, tuple(task.targets.values()), reward, task.observation)
    # Compiled code depends on the buffers' layout, so their text must count in its cache key.
    return load_kernels(
        f"{source}\n# {inspect.getsource(buffers)!r}",
        *(_FOLDER / f"{name}.py" for name in _TEMPLATES),
    )


@lru_cache(maxsize=64)
def _source(
    problem: Problem,
    targets: tuple[tuple[Symbol, ...], ...],
    reward: Expr,
    observation: tuple[Expr, ...],
) -> str:
    chains = [*problem.signals.values(), *targets]
    orders = max(map(len, chains), default=1)
    writer = _Writer(problem, [name for chain in targets for name in chain])
    parts = [
        _constants(problem, orders),
        *_tuple_helpers(problem, orders),
        *_curve_readers(chains, len(problem.signals)),
        writer.dynamics(),
        writer.levels(),
        writer.barriers(),
        writer.worst(),
        writer.observe(observation),
        writer.reward(reward),
    ]
    return "\n\n".join(parts)


def _constants(problem: Problem, orders: int) -> str:
    width = problem.domain[:, 1] - problem.domain[:, 0]
    known = problem.variables[len(problem.states) :]
    constants = {
        "DT": float(problem.dt),
        "START": start_time(problem),
        "END": float(problem.time[1]) if problem.time else np.inf,
        "STATES": len(problem.states),
        "BARRIERS": len(problem.barriers),
        "ORDERS": orders,
        "DRIVEN": any(problem.variables_in(rate) & set(known) for rate in problem.dynamics),
        "DISCRETE": problem.discrete,
        "NOISY": bool(problem.sensor_error.any()),
        "AXES": tuple(map(tuple, np.eye(len(problem.states)).tolist())),
        "MIDDLE_INPUT": tuple(problem.input_limits.mean(axis=1).tolist()),
        "LOWER": tuple(problem.domain[:, 0].tolist()),
        "UPPER": tuple(problem.domain[:, 1].tolist()),
        "SIZE": tuple(np.where(np.isfinite(width), np.clip(width, 1e-200, 1), 1e-4).tolist()),
        "DISTURBANCE": tuple(problem.disturbance.tolist()),
        "NO_MOTION": (0.0,) * len(problem.states),
        "NO_JET": (0.0,) * orders,
    }
    return "\n".join([_PRELUDE, *(f"{name} = {value!r}" for name, value in constants.items())])


def start_time(problem: Problem) -> float:
    """When episodes begin: at the start of the Problem's time range, or else at zero."""
    if problem.time is None:
        return 0.0
    return float(problem.time[0]) if np.isfinite(problem.time[0]) else 0.0


def _function(signature: str, lines: Iterable[str], result: str) -> str:
    body = [*lines, f"return {result}"]
    decorator = "inline" if len(body) <= _LONGEST_INLINE else "routine"
    return "\n    ".join([f"@{decorator}\ndef {signature}:", *body])


def _tuple(entries: Iterable[str]) -> str:
    return "(" + "".join(f"{entry}, " for entry in entries) + ")"


def _tuple_helpers(problem: Problem, orders: int) -> list[str]:
    states, jet = range(len(problem.states)), range(orders)
    known = range(len(problem.states), len(problem.variables))
    waves = ("sine", "cosine", "-sine", "-cosine")
    # The rate of each of `known`. A signal's last derivative is taken to be constant.
    follows = [
        order + 1 < len(chain) for chain in problem.signals.values() for order in range(len(chain))
    ]
    rates = [*(f"known[{j + 1}]" if more else "0.0" for j, more in enumerate(follows)), "1.0"]
    helpers = {
        "drifted(known, s)": (f"known[{j}] + s * {rate}" for j, rate in enumerate(rates)),
        "slopes(a, b, s)": (f"(a[{j}] - b[{j}]) / s" for j in range(len(problem.barriers))),
        "measured(x, stream, first)": (
            f"x[{j}] + {bound!r} * uniform(stream, first + {j})"
            for j, bound in enumerate(problem.sensor_error.tolist())
        ),
        "load_parameters(rows, i)": (f"rows[i, {j}]" for j in range(len(problem.uncertain))),
        "add(x, scale, y)": (f"x[{j}] + scale * y[{j}]" for j in states),
        "load_state(rows, i)": (f"rows[i, {j}]" for j in states),
        "load_known(rows, i)": (f"rows[i, {j}]" for j in known),
        "load_input(rows, i)": (
            f"min(max(rows[i, {j}], {low!r}), {high!r})"
            for j, (low, high) in enumerate(problem.input_limits.tolist())
        ),
        "horner(jet, s, term)": (
            f"jet[{d}] * s + " + (f"{d} * jet[{d - 1}]" if d else "term") for d in jet
        ),
        "add_wave(jet, sine, cosine, frequency)": (
            f"jet[{d}] + {waves[d % 4]}" + " * frequency" * d for d in jet
        ),
        "clip_jet(jet, limits, c)": (
            f"min(max(jet[{d}], limits[c, {d}, 0]), limits[c, {d}, 1])" for d in jet
        ),
    }
    return [_function(signature, [], _tuple(entries)) for signature, entries in helpers.items()]


def _curve_readers(chains: Sequence[Sequence[Symbol]], signals: int) -> list[str]:
    """Numba would compile `curve` again for each bare literal, hence np.int64."""
    readers = []
    for name, curves in ("known_at", range(signals)), ("targets_at", range(signals, len(chains))):
        lines = [f"jet{c} = curve(paths, i, np.int64({c}), t)" for c in curves]
        entries = [f"jet{c}[{order}]" for c in curves for order in range(len(chains[c]))]
        readers.append(_function(f"{name}(paths, i, t)", lines, _tuple([*entries, "t"])))
    return readers


class _Writer:
    """The functions that evaluate expressions."""

    def __init__(self, problem: Problem, targets: Sequence[Symbol]) -> None:
        self.problem = problem
        self.velocity = [sympy.Dummy(real=True) for _ in problem.states]
        groups = {
            "x": problem.states,
            "known": problem.variables[len(problem.states) :],
            "u": problem.inputs,
            "p": problem.uncertain,
            "targets": targets,
            "velocity": self.velocity,
        }
        self.names = {
            name: f"{group}[{index}]"
            for group, names in groups.items()
            for index, name in enumerate(names)
        }

    def dynamics(self) -> str:
        lines, results = self._code(self.problem.dynamics)
        return _function("dynamics(x, known, u, p)", lines, _tuple(results))

    def levels(self) -> str:
        lines, results = self._code(self.problem.barriers)
        return _function("levels(x, known, p)", lines, _tuple(results))

    def barriers(self) -> str:
        """Their values and their rates."""
        barriers, signature = self.problem.barriers, "barriers(x, known, p, velocity)"
        if any(h.has(Kink) or self.problem.variables_in(h) != h.free_symbols for h in barriers):
            return _function(signature, [], "probed_barriers(x, known, p, velocity)")
        lines, results = self._code([*barriers, *(self._rate(h, self.velocity) for h in barriers)])
        values, rates = results[: len(barriers)], results[len(barriers) :]
        return _function(signature, lines, f"{_tuple(values)}, {_tuple(rates)}")

    def worst(self) -> str:
        """On each state, the sign of w that lowers the least barrier that the state affects."""
        barriers, signature = self.problem.barriers, "write_worst(x, known, p, signs, i)"
        if self.problem.needs_recovery:
            return _function(signature, [], "probe_worst(x, known, p, signs, i)")
        gains = {
            (j, index): gain
            for index, barrier in enumerate(barriers)
            for j, gain in self._disturbance_gains(barrier).items()
        }
        lines, results = self._code([*barriers, *gains.values()])
        gain_names = dict(zip(gains, results[len(barriers) :], strict=True))
        for j in range(len(self.problem.states)):
            lines.append("nearest, gain = inf, 0.0")
            for index in (index for state, index in gains if state == j):
                lines.append(f"if {results[index]} < nearest:")
                lines.append(f"    nearest, gain = {results[index]}, {gain_names[j, index]}")
            lines.append(f"signs[i, {j}] = -1.0 if gain > 0 else 1.0")
        return _function(signature, lines, "None")

    def observe(self, observation: Sequence[Expr]) -> str:
        lines, results = self._code(observation)
        for j, value in enumerate(results):
            lines.append(f"out[i, {j}] = min(max({value}, box[{j}, 0]), box[{j}, 1])")
        return _function("observe(x, known, targets, box, out, i)", lines, "None")

    def reward(self, reward: Expr) -> str:
        lines, (result,) = self._code([reward])
        return _function("reward(x, known, u, p, targets)", lines, result)

    def _disturbance_gains(self, barrier: Expr) -> dict[int, Expr]:
        """For each disturbed state, its gain in the first derivative of h that holds it."""
        problem, gains = self.problem, {}
        disturbed = np.flatnonzero(problem.disturbance).tolist()
        level = barrier
        for _ in problem.states:
            last = level.has(*problem.inputs)
            level = level.xreplace(dict.fromkeys(problem.inputs, sympy.Integer(0)))
            for j in disturbed:
                if j not in gains and level.has(problem.states[j]):
                    gains[j] = level.diff(problem.states[j])
            if last or len(gains) == len(disturbed):
                break
            level = self._rate(level, problem.dynamics)
        return gains

    def _rate(self, expression: Expr, velocity: Sequence[Expr]) -> Expr:
        """Unlike `Problem.rate`, this takes a signal's last derivative to be constant."""
        rates = dict(zip(self.problem.states, velocity, strict=True))
        rates[self.problem.t] = sympy.Integer(1)
        for chain in self.problem.signals.values():
            rates.update(pairwise(chain))
        terms = (expression.diff(name) * rates[name] for name in rates if expression.has(name))
        return sympy.Add(*terms)

    def _code(self, outputs: Sequence[Expr]) -> tuple[list[str], list[str]]:
        return self.problem.program(outputs, list(self.names)).source(list(self.names.values()))

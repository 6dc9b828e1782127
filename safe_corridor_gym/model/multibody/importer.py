"""From a MuJoCo model to a Problem: its equations, its places and the ranges of its states."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from safe_corridor_gym.model.multibody.mechanics import Keep, Mechanism
from safe_corridor_gym.model.multibody.ranges import estimate_ranges
from safe_corridor_gym.model.multibody.series import Series
from safe_corridor_gym.model.multibody.sheet import Sheet, effort
from safe_corridor_gym.model.multibody.tree import Tree
from safe_corridor_gym.model.parser import MAX_CHARACTERS
from safe_corridor_gym.support.errors import ProblemError, shorten, suggest
from safe_corridor_gym.support.extras import require

MOST_TERMS, MOST_TERMS_OF_A_PLACE = 48, 8


class _TooLong(Exception):
    pass


def import_mujoco(
    build: Callable[[Mapping[str, Any]], Any],
    source: Any,
    dt: Any,
    domain: Any,
    keys: dict[str, Any],
) -> Any:
    """`build` makes a Problem of the keys of a problem file."""
    model, dt = _model_and_dt(source, dt)
    tree, domain = Tree(model), {} if domain is None else domain
    if not isinstance(domain, Mapping):
        raise ProblemError(f"domain: expected ranges by the states' names, not {shorten(domain)}.")
    for name in domain.keys() - set(tree.states):
        raise ProblemError(
            f"domain: no state is called {shorten(name)}.{suggest(name, tree.states)}"
        )
    for key in keys.keys() & {"states", "inputs"}:
        raise ProblemError(f"{key}: they come from the model. Use `replace` on the result.")
    own = dict(keys.get("definitions") or {})
    reserved = {*tree.states, *tree.inputs, *own, *(keys.get("parameters") or ())}
    definitions, accelerations = _equations(tree)
    places = _places(tree, reserved, mentioned=str([keys["barriers"], own]))
    derivatives = [link.rate for link in tree.links] + accelerations

    def within(ranges: np.ndarray, shared: Mapping[str, str], texts: list[str]) -> Any:
        states = {
            name: {"derivative": text, "domain": domain.get(name, span)}
            for name, text, span in zip(tree.states, texts, ranges.tolist(), strict=True)
        }
        given = {
            "dt": dt,
            "states": states,
            "inputs": tree.inputs,
            "definitions": {**shared, **own},
        }
        return build(keys | given)

    # Nothing pushes a joint such as that of Reacher's target, so nothing can hold it to a range.
    moves = np.array([text != "0" for text in accelerations])
    ranges = np.tile([-np.inf, np.inf], (len(tree.states), 1))
    ranges[: len(moves)][moves] = tree.stops[moves]
    estimate_ranges(within(ranges, places, ["0"] * len(derivatives)), tree, ranges, moves)
    problem = within(ranges, definitions | places, derivatives)
    _compare(problem, tree)
    return problem


def _model_and_dt(source: Any, dt: Any) -> tuple[Any, Any]:
    mujoco, env = require("mujoco", "mujoco"), getattr(source, "unwrapped", None)
    if isinstance(source, str | os.PathLike):
        try:
            source = mujoco.MjModel.from_xml_path(os.fspath(source))
        except ValueError as error:
            raise ProblemError(f"{shorten(os.fspath(source), 200)}: {error}") from None
    model, own = getattr(env, "model", source), getattr(env, "dt", None)
    if not isinstance(model, mujoco.MjModel):
        raise ProblemError(
            f"Expected one MuJoCo environment, an MjModel or an XML file, not {shorten(source)}."
        )
    if dt is None and own is None:
        raise ProblemError("dt: a model needs the time for which each control is held, as dt=.")
    if isinstance(dt, int | float) and own is not None and not math.isclose(dt, own, rel_tol=1e-7):
        raise ProblemError(f"dt: the environment's is {own}, not {dt}. Leave it out.")
    return model, own if dt is None else dt


def _equations(tree: Tree) -> tuple[dict[str, str], list[str]]:
    """Multiplied out, a small mechanism cancels most. Step by step, a large one stays short."""

    def whole(value: Any) -> Series:
        if len((series := Series.of(value)).parts) > MOST_TERMS:
            raise _TooLong
        return series

    def derive(keep: Keep | None) -> tuple[dict[str, str], list[str]]:
        sheet = _sheet(tree)
        results = Mechanism(tree.links, keep or sheet.name).accelerations(tree.gravity, sheet)
        definitions, texts = sheet.written(dict(zip(tree.states, results, strict=False)))
        return definitions, list(texts.values())

    stepwise = derive(None)
    with contextlib.suppress(_TooLong):
        expanded = derive(whole)
        ours, theirs = ([*form[0].values(), *form[1]] for form in (expanded, stepwise))
        # It is worth some length, since it repeats fewer variables, which widens intervals less.
        if max(map(len, ours)) <= MAX_CHARACTERS and effort(ours) <= 1.25 * effort(theirs):
            return expanded
    return stepwise


def _places(tree: Tree, reserved: set[str], mentioned: str) -> dict[str, str]:
    """NAME_x, NAME_y and NAME_z of each body and site, after the definitions that they need."""
    sheet = _sheet(tree)
    results: dict[str, Series] = {}

    def keep(value: Any) -> Series:
        series = Series.of(value)
        return series if len(series.parts) <= MOST_TERMS_OF_A_PLACE else sheet.name(series, "place")

    mechanism = Mechanism(tree.links, keep)
    for name, ((link, point), *others) in tree.places.items():
        names = [f"{name}_{axis}" for axis in "xyz"]
        if all(link == other and np.allclose(point, at, 0, 1e-12) for other, at in others):
            results |= dict(zip(names, mechanism.in_world(link, point), strict=True))
        elif not set(re.findall(r"\w+", mentioned)).isdisjoint(set(names) - reserved):
            raise ProblemError(f"{name!r} names more than one body or site. Rename one of them.")
    definitions, texts = sheet.written({k: v for k, v in results.items() if k not in reserved})
    return definitions | texts


def _sheet(tree: Tree) -> Sheet:
    return Sheet(tree.states, [link.reference for link in tree.links])


def _compare(problem: Any, tree: Tree) -> None:
    """Catches what has no check by name, such as a callback or a newer feature of MuJoCo."""
    rng, count = np.random.default_rng(0), len(tree.links)
    states = rng.uniform(-1, 1, (8, 2 * count))
    low, high = problem.input_limits.T
    controls = rng.uniform(low, high, (8, len(low)))
    program = problem.program(problem.dynamics[count:], (*problem.states, *problem.inputs))
    theirs = tree.accelerations(states, controls)
    for link, ours, own in zip(
        tree.links, program.evaluate([*states.T, *controls.T]), theirs.T, strict=True
    ):
        if not np.abs(ours - own).max() <= 1e-6 * np.abs(theirs).max():
            raise ProblemError(
                f"from_mujoco cannot model this: MuJoCo accelerates {link.position!r} otherwise "
                "than the derived equations do. Is a callback set?"
            )

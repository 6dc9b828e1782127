"""Parameters, definitions, inequalities, discrete time and the rest of format 2."""

import copy
import json
import math
import pickle
import re
from pathlib import Path

import cvxpy as cp
import mpmath
import numpy as np
import pytest
import sympy

import safe_corridor_gym as scg

TESTS = Path(__file__).parent.parent
PLANTS = {path.stem: path for path in sorted((TESTS / "plants").glob("*.toml"))}
FORMATS = {"cartpole": None, "arm": None, "cartpole_v1": 2, "noisy_corridor": 2, "highway": 2}


def line(derivative="u", barriers="1 - x", **keys):
    states = {"x": {"derivative": derivative, "domain": [-3, 3]}}
    defaults = {"dt": 0.1, "barriers": barriers, "states": states, "inputs": {"u": [-1, 1]}}
    return scg.Problem(**defaults | keys)


def value(problem, expression, x, u=0.0, *uncertain):
    with np.errstate(all="ignore"):
        return problem.program([expression]).evaluate(np.array([x, 0, u, *uncertain]))[0]


@pytest.mark.parametrize("name", PLANTS)
def test_every_plant_saves_and_reloads(tmp_path, name):
    problem = scg.Problem.from_file(PLANTS[name])
    problem.save(tmp_path / "plant.toml")
    data = json.loads(json.dumps(problem.to_dict()))
    for again in (
        scg.Problem.from_file(tmp_path / "plant.toml"),
        scg.Problem.from_dict(data),
        pickle.loads(pickle.dumps(problem)),
    ):
        assert again == problem
        assert again.to_dict() == data
    assert name not in FORMATS or data.get("format_version") == FORMATS[name]
    assert problem.as_written == ()


def test_the_second_format_keeps_its_meaning():
    problem = scg.Problem.from_file(TESTS / "fixtures" / "problem_v2.toml")
    assert (problem.discrete, problem.delay, problem.dt) == (True, 2, 0.05)
    assert problem.choices == (None, (1.0, -1.0, 0.0))
    assert problem.input_limits.tolist() == [[-4, 4], [-1, 1]]
    assert problem.domain.tolist() == [[-math.pi, math.pi], [-math.inf, math.inf]]
    assert problem.sensor_error.tolist() == [0.01, 0]
    assert [str(p) for p in problem.uncertain] == ["mass"]
    assert problem.uncertain_bounds.tolist() == [[0.8, 1.2]]
    assert problem.barrier_texts == ("abs(angle) <= reach",) * 2 + ("-2 <= rate <= 3",) * 2
    assert problem.input_polytope[0].tolist() == [[-1, -1]]
    outputs = problem.program([*problem.dynamics, *problem.barriers])
    rate = 0.5 + 0.05 * (9.8 * math.sin(0.2) + (2 - 0.5) / (1.1 * 0.25))
    expected = [0.2 + 0.05 * rate, rate, math.pi / 4 - 0.2, math.pi / 4 + 0.2, 2.5, 2.5]
    assert outputs.evaluate([0.2, 0.5, 0, 3, -1, 1.1]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("asin(x)", mpmath.asin),
        ("np.arccos(x)", mpmath.acos),
        ("sinh(x)", mpmath.sinh),
        ("math.cosh(x)", mpmath.cosh),
        ("log10(x + 1)", lambda x: mpmath.log10(x + 1)),
        ("log2(x + 1)", lambda x: mpmath.log(x + 1, 2)),
        ("ln(x + 1) + arctan(x)", lambda x: mpmath.log(x + 1) + mpmath.atan(x)),
        ("abs(x) + |x - 0.5|", lambda x: abs(x) + abs(x - 0.5)),
        ("sqrt(x^2)", abs),
        ("min(x, 0.25, -x^3)", lambda x: min(x, 0.25, -(x**3))),
        ("np.maximum(x, 0.25) + max(1, pi)", lambda x: max(x, 0.25) + mpmath.pi),
        ("clip(2*x, -0.5, 1)", lambda x: min(max(2 * x, -0.5), 1)),
        ("\u2212x² + π*(x + 2)⁻¹", lambda x: -(x**2) + mpmath.pi / (x + 2)),
        ("math.pi*np.e + pow(x, 3)", lambda x: mpmath.pi * mpmath.e + x**3),
    ],
)
def test_functions_and_spellings_against_mpmath(text, function):
    import torch

    problem = line()
    program = scg.Program(problem.states, [problem.parse(text)])
    xs = np.random.default_rng(0).uniform(-0.99, 0.99, 30)
    lines, (result,) = program.source(["x"])
    scope = {"np": np, "x": xs}
    exec("\n".join([*lines, f"result = {result}"]), scope)
    expected = pytest.approx([float(function(mpmath.mpf(x))) for x in xs], rel=1e-13, abs=1e-15)
    assert program.evaluate([xs])[0] == expected
    assert scope["result"] == expected
    assert program.evaluate([torch.tensor(xs)], torch)[0].numpy() == expected


@pytest.mark.parametrize(
    "name", ["sinc", "atanh", "asinh", "atan2", "cot", "log1p", "sqr", "expm1"]
)
def test_no_suggestion_is_another_function(name):
    with pytest.raises(scg.ProblemError, match=f"unknown function '{name}'") as caught:
        line(f"{name}(x) + u")
    assert "Did you mean" not in str(caught.value)


def test_a_declared_name_comes_before_a_spelling():
    states = {name: {"derivative": "u", "domain": [-1, 1]} for name in ("x²", "π", "dt")}
    problem = line(barriers="x² + π + dt", states=states)
    assert problem.barriers == (sum(problem.states),)
    assert "format_version" not in problem.to_dict()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("x <= 2", ["2 - x"]),
        ("2*x ≥ 1", ["2*x - 1"]),
        ("-1 < x < 13", ["x + 1", "13 - x"]),
        ("13 >= x >= -1", ["x + 1", "13 - x"]),
        ("abs(x) <= 2.4", ["2.4 - x", "2.4 + x"]),
        ("0 <= pi*|x - 1| <= 2", None),
        ("max(x, x^2) <= 2", ["2 - x", "2 - x^2"]),
        ("min(x, 2 - x) >= 0", ["x", "2 - x"]),
        ("abs(x) >= 1", ["abs(x) - 1"]),
        ("1 - abs(x)", ["1 - abs(x)"]),
        (sympy.Abs(sympy.Symbol("x")) <= 2, ["2 - x", "2 + x"]),
    ],
    ids=str,
)
def test_inequalities_split(text, parts):
    problem = line(barriers=[text])
    parts = parts or ["2 - pi*(x - 1)", "2 + pi*(x - 1)"]
    assert [h.expand() for h in problem.barriers] == [problem.parse(p).expand() for p in parts]
    assert len(problem.barrier_texts) == len(parts)


def test_exact_parameters_are_substituted():
    named = line("a*x + u", "x <= b", parameters={"a": 0.1, "b": "20*a"}, inputs={"u": ["-b", "b"]})
    assert named == line("0.1*x + u", "2 - x", inputs={"u": [-2, 2]})
    assert named.replace(parameters={"a": 1, "b": 5}).input_limits.tolist() == [[-5, 5]]


def test_a_parameter_may_follow_from_an_uncertain_one():
    problem = line("u/total", "x <= m", parameters={"m": [1, 2], "total": "m + 1"})
    assert value(problem, problem.dynamics[0], 0, 1, 1.5) == 0.4
    assert problem != problem.replace(parameters={"m": [1, 3], "total": "m + 1"})


def test_definitions_are_shared():
    chain = {"d0": "x"} | {f"d{i}": f"sin(d{i - 1}) + cos(d{i - 1})" for i in range(1, 1500)}
    problem, expected = line("d1499 + u", definitions=chain), 0.3
    for _ in range(1499):
        expected = math.sin(expected) + math.cos(expected)
    assert value(problem, problem.dynamics[0], 0.3) == pytest.approx(expected)
    assert len(problem.program(problem.dynamics).steps) < 3 * 1500 + 5
    assert "past the limit" in problem.needs_recovery
    with pytest.raises(scg.ProblemError, match="past the limit"):
        problem.expand(problem.dynamics[0])


def test_small_definitions_are_pasted_in():
    problem = line("g*u", definitions={"f": "2 + x", "g": "f^2"})
    assert problem.dynamics == line("(2 + x)^2*u").dynamics
    assert problem.needs_recovery is None
    assert problem != problem.replace(definitions={"f": "3 + x", "g": "f^2"})


@pytest.mark.parametrize(
    ("text", "definitions", "undefined_at"),
    [
        ("(x - 1)/(x - 1)", {}, 1),
        ("sqrt(x - 5)^2", {}, 0),
        ("exp(log(x - 5))", {}, 0),
        ("1/(1/x)", {}, 0),
        ("sin(asin(x))", {}, 2),
        ("(x^(1/3))^3", {}, -1),
        ("sqrt(x)/sqrt(x) + sqrt(x)", {}, 0),
        ("0*d", {"d": "1/x"}, 0),
        ("d*x", {"d": "1/x"}, 0),
        ("d/d", {"d": "x - 1"}, 1),
        ("(d - x)/(d - x)", {"d": "x"}, 2),
    ],
)
def test_what_cancels_is_kept_as_written(text, definitions, undefined_at):
    for problem in (
        line(f"{text} + u", definitions=definitions),
        line(barriers=f"{text} <= x^2", definitions=definitions),
    ):
        assert not np.isfinite([value(problem, e, undefined_at) for e in problem.as_written]).all()
    assert line("(x - 1)/(x - 1) + u") != line("1 + u")


@pytest.mark.parametrize(
    "text", ["1/(2*x^2)", "sqrt(19.62*x)", "1/sqrt(x)", "tan(-x)", "1/(2 - 2*x)", "log(exp(x))"]
)
def test_what_is_only_rearranged_is_not(text):
    assert line(f"{text} + u", definitions={"unused": "1/(x - 7)"}).as_written == ()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"derivative": "u^2"}, "states.x.derivative.*not affine in the input u"),
        ({"derivative": "atan(tan(u))"}, "not affine"),
        ({"derivative": "d*u", "definitions": {"d": "u"}}, "not affine"),
        ({"derivative": "u - clip(x, -1, 1)"}, "states.x.derivative.*kink"),
        ({"barriers": "abs(x) >= 1"}, r"barriers\[0\].*kink"),
        ({"inputs": {"u": {"choices": [-1, 1]}}}, "inputs.u.choices"),
        ({"states": {"x": {"next": "x + u", "domain": [-3, 3]}}}, "states.x.next.*discrete time"),
    ],
)
def test_what_needs_the_recovery_method_is_named(keys, cause):
    problem = line(**keys)
    assert problem.to_dict()["format_version"] == 2
    assert re.search(f'{cause}.*method="recovery"', problem.needs_recovery)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"definitions": {"a": "b", "b": "a"}}, "definitions.a.*'b' is not defined before"),
        ({"definitions": {"a": "a + 1"}}, "definitions.a.*circular"),
        ({"parameters": {"a": "2*a"}}, "parameters.a.*circular"),
        ({"definitions": {"x": "1"}}, "definitions.x.*shadow states.x"),
        ({"parameters": {"a": 1}, "definitions": {"a": "2"}}, "definitions.a.*parameters.a"),
        ({"parameters": {"pi": 3}}, "parameters.pi.*shadow"),
        ({"parameters": {"a": "2*x"}}, "parameters.a.*must be a constant"),
        ({"parameters": {"a": [2, 1]}}, "parameters.a.*reversed"),
        ({"parameters": {"a": [1, 2]}, "inputs": {"u": [0, "a"]}}, "inputs.u.*must be a constant"),
        ({"barriers": "x == 1"}, r"barriers\[0\].*'==' is not an inequality"),
        ({"barriers": "0 <= x >= 1"}, "both ways"),
        ({"barriers": "x + 1 <= x"}, "never true"),
        ({"barriers": "d <= 1", "definitions": {"d": "u"}}, "cannot hold an input"),
        ({"barriers": " + ".join(f"|x - {k}|" for k in range(30)) + " <= 1"}, "limit of 64"),
        ({"derivative": "x <= 1"}, "states.x.derivative.*Only a barrier"),
        ({"derivative": "sign(x)"}, "jumps"),
        ({"derivative": "log(x, 2)"}, "takes 1 argument"),
        ({"derivative": "clip(x, 1, -1)"}, "reversed"),
        ({"derivative": "asin(2)"}, "not a real number"),
        ({"input_constraints": "atan(tan(u)) <= 1"}, "not affine"),
        ({"input_constraints": "sqrt(u)^2 <= 1"}, "not affine"),
        ({"inputs": {"u": {"choices": [1, 1]}}}, "inputs.u.choices.*twice"),
        ({"delay": 0.5}, "delay.*whole number"),
        ({"delay": 33}, "delay.*limit"),
        (
            {
                "states": {
                    "x": {"next": "x", "domain": [0, 1]},
                    "y": {"derivative": "u", "domain": [0, 1]},
                }
            },
            "states.x has `next`, but states.y has `derivative`",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_names_the_place(keys, message):
    with pytest.raises(scg.ProblemError, match=message):
        line(**keys)


def test_the_resting_input_is_the_admissible_one_nearest_zero():
    assert line(inputs={"u": {"choices": [3, 1, -1]}}).resting_input.tolist() == [1]
    assert line(inputs={"u": [2, 4]}).resting_input.tolist() == [2]
    mixed = line(
        inputs={"u": [-1, 1], "v": {"choices": [0, 2, 3]}}, input_constraints="u + v >= 2.5"
    )
    assert mixed.resting_input == pytest.approx([0.5, 2])
    random = np.random.default_rng(0)
    for _ in range(5):
        gains = random.uniform(0.2, 1, (2, 3)).round(2)
        faces = [f"{a}*u + {b}*v + {c}*w >= 0.5" for a, b, c in gains]
        problem = line(
            inputs={"u": [-1, 0.2], "v": [-1, 3], "w": [0.3, 3]}, input_constraints=faces
        )
        u, (low, high) = cp.Variable(3), problem.input_limits.T
        cp.Problem(cp.Minimize(cp.sum_squares(u)), [gains @ u >= 0.5, low <= u, u <= high]).solve()
        assert problem.resting_input == pytest.approx(u.value, abs=1e-5)
        assert (gains @ problem.resting_input >= 0.5).all()


def test_a_problem_cannot_be_changed():
    problem = scg.Problem.from_file(PLANTS["noisy_corridor"])
    before = problem.to_dict()
    for name in ("input_limits", "dt", "dynamics", "fingerprint", "misspelt"):
        with pytest.raises(AttributeError, match="replace"):
            setattr(problem, name, 1)
        with pytest.raises(AttributeError, match="replace"):
            delattr(problem, name)
    arrays = [problem.domain, problem.sensor_error, problem.resting_input, *problem.input_polytope]
    for array in (*arrays, problem.input_limits, problem.disturbance, problem.signal_bounds["r"]):
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    for table in (problem.signal_bounds, problem.signals):
        with pytest.raises(TypeError, match="replace"):
            table["r"] = None
        with pytest.raises(TypeError, match="replace"):
            table.clear()
        assert list(copy.deepcopy(table)) == ["r"]
    problem.to_dict()["inputs"]["u"][0] = 9
    assert problem.to_dict() == before

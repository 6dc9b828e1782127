"""Problems from files and from Python, and the errors for bad ones."""

import math
import pickle

import numpy as np
import pytest
import sympy

import safe_corridor_gym as scg
from benchmarks.safety.problems import VALID, load

TEXT = VALID["corridor"].read_text()


def from_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
    return scg.Problem.from_file(tmp_path / "plant.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    assert from_text(tmp_path, TEXT.replace("\n", "\r\n"), encoding) == load("corridor")


def test_sympy_and_text_give_the_same_problem():
    x, r, u = sympy.symbols("x r u")
    problem = scg.Problem(
        dt=0.01,
        barriers=[0.2 - (x - r) ** 2],
        states={x: {"derivative": x + u, "domain": np.array([-4, 4]), "disturbance": 0.3}},
        inputs={u: (-2, 2)},
        signals={r: [(-0.5, 0.5), (-0.25, 0.25), (-0.125, 0.125)]},
    )
    assert problem == load("corridor") == pickle.loads(pickle.dumps(problem))
    assert problem != problem.replace(dt=0.02)


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "N", "gamma", "lambda", "pi", "t", "sin", "θ", "np"]
)
def test_any_identifier_is_a_name(name):
    states = {name: {"derivative": f"u + sin({name})/2", "domain": [-2, 2]}}
    problem = scg.Problem(dt=0.01, barriers=[f"1 - {name}^2"], states=states, inputs={"u": [-2, 2]})
    assert scg.certify(problem).contains([[0.9], [1.1]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - x^2", 1 - 0.7**2),
        ("-x^2 + 2^-x", -(0.7**2) + 2**-0.7),
        ("2^3^2/x/2", 512 / 0.7 / 2),
        ("sqrt(x)^3 + x^(1/3) + x^-1.5", 0.7**1.5 + 0.7 ** (1 / 3) + 0.7**-1.5),
        ("exp(1)*log(x) + tan(x)*atan(x)", math.e * math.log(0.7) + math.tan(0.7) * math.atan(0.7)),
        ("tanh(x) - cos(pi*x) + .5e1", math.tanh(0.7) - math.cos(math.pi * 0.7) + 5),
    ],
)
def test_expressions_mean_what_they_say(text, value):
    problem = load("corridor")
    program = scg.Program(problem.states, [problem.parse(text)])
    lines, (result,) = program.source(["x"])
    scope = {"np": np, "x": 0.7}
    exec("\n".join([*lines, f"result = {result}"]), scope)
    assert program.evaluate([0.7])[0] == pytest.approx(value) == scope["result"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x + u", "xx + u", "states.x.derivative.*unknown name 'xx'. Did you mean 'x'"),
        ("x + u", "sine(x) + u", "Did you mean 'sin'"),
        ("x + u", "x + u + t", "needs a `time` range"),
        ("x + u", "2x + u", "operator"),
        ("x + u", "x/0 + u", "divides by zero"),
        ("x + u", "__import__('os').system('ls')", "states.x.derivative.*not Python code"),
        ("x + u", "x.real + u", "not Python code"),
        ("x + u", "9**9**9 + u", "states.x.derivative.*limit"),
        ("x + u", "(" * 500 + "u" + ")" * 500, "nested deeper than the limit"),
        ("x + u", "u" + " + x" * 2000, "longer than the limit"),
        ("0.2 - (x - r)**2", "1 - u", r"barriers\[0\].*cannot hold an input"),
        ("disturbance =", "disturbence =", "states.x: unknown key.*Did you mean 'disturbance'"),
        ("barriers =", "barrier =", "Did you mean 'barriers'"),
        ("disturbance = 0.3", "disturbance = -0.3", "cannot be negative"),
        ("[-2.0, 2.0]", "[2.0, -2.0]", "inputs.u.*reversed"),
        ("[-2.0, 2.0]", "[-inf, 2.0]", "inputs.u.*finite"),
        ("[-0.25, 0.25]", "[0.25, -0.25]", r"signals.r.bounds\[1\].*reversed"),
        ("dt = 0.01", "dt = 0", "dt.*positive"),
        ("dt = 0.01", "dt = nan", "dt.*finite"),
        ("dt = 0.01", "dt = 0,01", "not valid TOML.*line 2"),
        ("dt = 0.01", "", "'dt' is missing"),
        ("dt = 0.01", "dt = 0.01\nformat_version = 9", "newer"),
        ("dt = 0.01", "dt = 0.01\ninput_constraints = ['1 - u*x']", "inputs, and on nothing else"),
        ("dt = 0.01", "dt = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("u = [", "x = [", "more than one"),
    ],
    ids=lambda value: value[:24],
)
def test_an_error_names_the_place_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(scg.ProblemError, match=f"plant.toml.*{message}"):
        from_text(tmp_path, TEXT.replace(old, new))

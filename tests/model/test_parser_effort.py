"""Short expressions on which SymPy, left alone, hangs or breaks."""

import sys

import pytest

from safe_corridor_gym import Problem, ProblemError

PLANT = Problem(
    dt=0.1,
    barriers=["1 - x"],
    states={"x": {"derivative": "u", "domain": [-2, 2]}},
    inputs={"u": [-1, 1]},
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tanh(sqrt(" * 9 + "x" + "))" * 9, "too intricate"),
        ("1/atan(tan(1e199))", "too intricate"),
        ("log(log(3**1e-199))", "too many decimals"),
        ("(195e199*x)**0.123456789123", "too many decimals"),
        (f"{'9' * 90}7**(63/64)", "too many decimals"),
        ("tanh(tanh((x**0.123456789123)**0.123456789123))", "too intricate"),
        ("((" * 10 + "x" + "^64) - 1e-199)" * 10, "nested exponents multiply"),
        ("exp(0.123456789123*log(12))", "too many decimals"),
        ("*".join(f"12**(1/{q})" for q in (97, 89, 83, 79, 73)), "too many decimals"),
    ],
)
def test_runaway_expressions_are_refused_by_name(text, cause):
    with pytest.raises(ProblemError, match=cause):
        PLANT.parse(text)
    assert sys.getprofile() is None


def test_the_check_for_affinity_is_limited_too():
    tower = "tanh(" * 6 + "u" + ")**1e-9" * 6
    with pytest.raises(ProblemError, match=r"input_constraints\[0\]"):
        PLANT.replace(input_constraints=[f"u + {tower}"])


def test_the_check_for_affinity_survives_an_enormous_angle():
    with pytest.raises(ProblemError, match="not affine"):
        PLANT.replace(input_constraints=["u + tan(exp(exp(64)*u))"])


def test_a_gain_that_only_looks_bent_is_affine():
    state = {"derivative": "u + u**2*(sin(x)**2 + cos(x)**2 - 1)", "domain": [-2, 2]}
    assert PLANT.replace(states={"x": state}).dynamics[0].has(*PLANT.inputs)


def test_an_input_constraint_must_be_defined_at_zero():
    with pytest.raises(ProblemError, match=r"input_constraints\[0\]"):
        PLANT.replace(input_constraints=["(u**2 + u)/u"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1.225*x)**0.286", (1.225 * 0.7) ** 0.286),
        ("x**1.85185185 + 2**1.4", 0.7**1.85185185 + 2**1.4),
        (" + ".join(f"{k}*x**2/({k} + x)" for k in range(1, 150)), None),
    ],
)
def test_fitted_exponents_and_long_sums_are_still_read(text, value):
    value = value or sum(k * 0.49 / (k + 0.7) for k in range(1, 150))
    assert float(PLANT.parse(text).subs(PLANT.states[0], 0.7)) == pytest.approx(value)


def test_a_profiler_keeps_its_hook():
    def hook(*_):
        return None

    sys.setprofile(hook)
    try:
        PLANT.parse("x + 1")
        assert sys.getprofile() is hook
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("part", [".a", ' . "a b"', ".'a'"])
def test_an_endless_dotted_key_is_refused(tmp_path, part):
    (tmp_path / "deep.toml").write_text(f"[states{part * 50_000}]\n")
    with pytest.raises(ProblemError, match="nested too deeply"):
        Problem.from_file(tmp_path / "deep.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"format_version={'9' * 3000}\ndt=1\nbarriers=1\nstates=1\ninputs=1", "is newer"),
        (f"[{'k' * 3000}]\n" * 2, "at line 2"),
    ],
    ids=["version", "key"],
)
def test_a_message_does_not_repeat_an_enormous_value(tmp_path, text, cause):
    (tmp_path / "long.toml").write_text(text)
    with pytest.raises(ProblemError, match=cause) as caught:
        Problem.from_file(tmp_path / "long.toml")
    assert len(str(caught.value)) < 500

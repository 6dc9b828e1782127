"""Which method is chosen, and what the recovery method says when it refuses."""

from pathlib import Path

import pytest

import safe_corridor_gym as scg
from recovery.runs import plant

pytestmark = pytest.mark.usefixtures("interpreted")
PROBLEMS = Path(scg.__file__).parent / "envs" / "problems"


def line(**states):
    states = {name: {"derivative": rate, "domain": [-2, 2]} for name, rate in states.items()}
    return scg.Problem(dt=0.1, barriers=["abs(x) <= 1"], states=states, inputs={"u": [-1, 1]})


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (line(x="2 + u"), "no equilibrium was found"),
        (line(x="1.5 - x + u/10"), "no equilibrium was found"),
        (line(x="u", y="y"), "a mode cannot be held.*steadies y"),
    ],
)
def test_a_refusal_says_what_is_missing(problem, cause):
    with pytest.raises(scg.NotCertified, match=cause) as refused:
        scg.certify(problem, method="recovery")
    assert refused.value.verdict == scg.Verdict.UNDECIDED


def test_auto_keeps_the_barrier_method_where_it_gives_nothing_up():
    for problem in (line(x="u"), scg.Problem.from_file(PROBLEMS / "corridor.toml")):
        assert scg.certify(problem, method="auto").method == "barrier"


def test_auto_passes_on_recoverys_refusal_when_neither_method_works():
    with pytest.raises(scg.NotCertified, match="no equilibrium"):
        scg.certify(line(x="2 + u"), method="auto")


@pytest.mark.parametrize("method", ["recovery", "auto"])
@pytest.mark.parametrize("argument", [{"alpha": 2.0}, {"margin": "global"}, {"k": 1.0}])
def test_the_barrier_methods_arguments_are_not_ignored(method, argument):
    with pytest.raises(scg.InputError, match=f"takes {next(iter(argument))}"):
        scg.certify(line(x="u"), method=method, **argument)


def test_the_barrier_method_names_the_one_that_can():
    with pytest.raises(scg.InputError, match='method="recovery"'):
        scg.certify(plant("pendulum_v1"), method="barrier")
    with pytest.raises(scg.InputError, match="Did you mean 'recovery'"):
        scg.certify(line(x="u"), method="recover")

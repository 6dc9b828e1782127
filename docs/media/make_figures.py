"""Draw the figures of docs/guarantee.md beside this file: `python docs/media/make_figures.py`."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import safe_corridor_gym as scg

HERE = Path(__file__).parent
GREEN, PALE, BLUE, RED, ORANGE = "#2e7d32", "#dcefdc", "#1565c0", "#c62828", "#e08a00"


def barrier() -> Figure:
    dt, w, start = 0.1, 0.3, 0.9
    states = {"x": {"derivative": "x + u", "domain": [-2, 2], "disturbance": w}}
    problem = scg.Problem(dt=dt, barriers=["abs(x) <= 1"], states=states, inputs={"u": [-2, 2]})
    certificate = scg.certify(problem)
    safety_filter = scg.SafetyFilter(certificate)
    (u,) = safety_filter([start], [2.0]).action

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    inputs, step = figure.subplots(1, 2)
    x = np.linspace(0.5, 1, 101)
    most = safety_filter(x[:, None], np.full((len(x), 1), 2.0)).action[:, 0]
    inputs.fill_between(x, -2, most, facecolor=PALE, edgecolor=GREEN)
    inputs.text(0.68, -1.2, "inputs that pass unchanged", color=GREEN)
    inputs.axvline(1, color="black")
    inputs.axvline(1 - certificate.a[0], color="grey", linestyle=":")
    inputs.text(0.99 - certificate.a[0], 0.3, "trigger level\nh = a", color="grey", ha="right")
    inputs.annotate("", (start, u), (start, 2), arrowprops={"arrowstyle": "->", "shrinkB": 5})
    for value, name, colour in ((2, "proposed", RED), (u, "applied", BLUE)):
        inputs.plot(start, value, "o", color=colour)
        inputs.text(start - 0.012, value, name, color=colour, ha="right", va="top")
    inputs.set(xlabel="state x", ylabel="input u", xlim=(0.5, 1.01), title="What the row allows")

    s = np.linspace(0, dt, 51)
    for held, name, colour in (
        (2, "proposed", RED),
        (-0.2, "no margin", ORANGE),
        (u, "applied", BLUE),
    ):
        h = 1 - start - (start + held + w) * np.expm1(s)
        step.plot(s, h, color=colour, label=f"{name}, u = {held:.3g}")
    bound = 1 - start - s * (start + u + w) - certificate.conditions[0].M * s**2 / 2
    step.plot(s, bound, "--", color=BLUE, label="its proved bound")
    step.axhspan(-1, 0, color="#fbe4e4")
    step.set(xlabel="time s since the sample", ylabel="h = 1 - x", xlim=(0, dt), ylim=(-0.02, 0.1))
    step.set_title("One step, at the worst disturbance")
    step.legend(frameon=False)
    return figure


def recovery() -> Figure:
    problem = scg.Problem.from_file(HERE.parents[1] / "examples/pendulum_v1.toml")
    certificate, start = scg.certify(problem), np.array([0.1, 0.5])
    safety_filter = scg.SafetyFilter(certificate)
    (torque,) = safety_filter(start, [2.0]).action
    tube = _kept_plan(safety_filter)

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axis = figure.subplots()
    grid = np.meshgrid(np.linspace(-0.0999, 0.1999, 90), np.linspace(-0.9, 1.3, 90))
    covered = certificate.contains(np.stack(grid, axis=-1).reshape(-1, 2)).reshape(grid[0].shape)
    axis.contourf(*grid, covered, [0.5, 1.5], colors=[PALE])
    axis.text(-0.09, 0.75, "covered states: a plan passes from each", color=GREEN)
    axis.axvspan(0.2, 0.3, color="#fbe4e4")
    axis.annotate("in a terminal set", tube[-1], (-30, -18), textcoords="offset points", color=BLUE)
    axis.plot(*tube.T, "o-", color=BLUE, markersize=4, label=f"the plan, from torque {torque:.1f}")

    path, dynamics = [start], problem.program(problem.dynamics)
    for held in (2.0, *[-2.0] * 7):
        path.append(np.array(dynamics.evaluate([*path[-1], 0.0, held])))
    axis.plot(
        *np.transpose(path), "o-", color=RED, markersize=4, label="torque 2, then full braking"
    )
    axis.plot(*start, "o", color="black")
    axis.annotate("now", start, (-30, -3), textcoords="offset points")
    axis.set(xlabel="angle (rad)", ylabel="speed (rad/s)", xlim=(-0.1, 0.26), ylim=(-0.9, 1.3))
    axis.legend(loc="lower left", framealpha=1)
    return figure


def _kept_plan(safety_filter: scg.SafetyFilter) -> np.ndarray:
    """The centres of the tube's sections."""
    engine = safety_filter._engine
    work = engine.work
    work.scratch[:] = engine._one.memory[0, : len(work.scratch)]
    return work.records["centre"][: work.head.entry + 1]


if __name__ == "__main__":
    mpl.rcParams |= {"svg.hashsalt": "fixed", "axes.spines.top": False, "axes.spines.right": False}
    for draw in (barrier, recovery):
        draw().savefig(HERE / f"{draw.__name__}.svg", metadata={"Date": None})

"""One filter call, and a batch of them, on states at which the filter intervenes.

The calls use 100 successive states of a run held against the wall, so a warm start helps as it
would in use. "Two rows" is the corner of two overlapping discs, where both rows bind and share
both inputs. The run stops unless the solvers' answers agree with ours.
"""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from benchmarks.safety.problems import doubtful_corridors
from benchmarks.speed import peers
from benchmarks.speed.report import Results, duration
from benchmarks.speed.timing import Work, seconds_each
from safe_corridor_gym.envs import ProblemEnv

CALLS, BATCH = 100, 4096
OURS = "safe-corridor-gym"

# Two overlapping discs. Pushed into their corner, the plant meets two rows that share its inputs.
LENS = scg.Problem(
    dt=0.01,
    barriers=["1 - (x - 0.5)**2 - y**2", "1 - (x + 0.5)**2 - y**2"],
    states={
        name: {"derivative": f"u_{name}", "domain": [-2, 2], "disturbance": 0.1} for name in "xy"
    },
    inputs={"u_x": [-1, 1], "u_y": [-1, 1]},
)


class Case:
    """Successive points of a run against the wall, so that warm starts help as they would."""

    def __init__(self, env: Any, push: list[float], binding: int) -> None:
        env = scg.SafetyWrapper(env)
        self.certificate, self.problem = env.certificate, env.certificate.problem
        self.action = np.array(push)
        env.reset(seed=0, options={"state": np.zeros(len(self.problem.states))})
        points = []
        for _ in range(300 + CALLS):
            env.step(self.action)
            points.append(env.unwrapped.point.copy())
        self.points = np.array(points[-CALLS:])
        self.filter = scg.SafetyFilter(self.certificate)
        self._check(binding)

    def arguments(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray] | None]:
        count = len(self.problem.states)
        signals = {"r": points[..., count:-1].copy()} if self.problem.signals else None
        return points[..., :count].copy(), signals

    def _check(self, binding: int) -> None:
        """A time means nothing unless everyone did the work that the table names."""
        rows_at = peers.rows_of(self.certificate)
        solvers = [make(self.certificate) for make in peers.SOLVERS.values()]
        for point in self.points[::10]:
            state, signals = self.arguments(point)
            result = self.filter(state, self.action, signals=signals)
            tight = np.abs(rows_at(point) @ np.append(result.action, 1)) < 1e-4
            answers = [solver(point, self.action) for solver in solvers]
            agree = np.allclose(answers, result.action, atol=0.02)
            if not (result.intervened and tight.sum() == binding and agree):
                raise RuntimeError(f"At {point}, ours gave {result}, and the solvers {answers}.")

    def single_calls(self) -> dict[str, Work]:
        safety_filter, action, points = self.filter, self.action, list(self.points)
        arguments = [self.arguments(point) for point in points]

        def ours() -> int:
            for state, signals in arguments:
                safety_filter(state, action, signals=signals)
            return CALLS

        def solver(project: peers.Peer) -> int:
            for point in points:
                project(point, action)
            return CALLS

        return {
            OURS: ours,
            **self._cbfpy(points, action, batched=False),
            **{name: partial(solver, new(self.certificate)) for name, new in peers.SOLVERS.items()},
        }

    def doubtful_calls(self) -> Work:
        """The corridor's points again, through a filter for noise, delay and parameters."""
        safety_filter, action = (
            scg.SafetyFilter(scg.certify(doubtful_corridors()["all three"])),
            self.action,
        )
        arguments = [self.arguments(point) for point in self.points]
        safety_filter([0.0], [0.0], signals={"r": [0.0, 0.0]})  # a covered start
        results = [safety_filter(state, action, signals=signals) for state, signals in arguments]
        if not all(result.intervened and result.guaranteed for result in results):
            raise RuntimeError("The filter with doubt did not do a full step's work.")

        def work() -> int:
            for state, signals in arguments:
                safety_filter(state, action, signals=signals)
            return CALLS

        return work

    def batched_calls(self) -> dict[str, Work]:
        points = self.points[np.arange(BATCH) % CALLS]
        actions = np.tile(self.action, (BATCH, 1))
        states, signals = self.arguments(points)

        def ours() -> int:
            self.filter(states, actions, signals=signals)
            return BATCH

        return {OURS: ours, **self._cbfpy([points], actions, batched=True)}

    def _cbfpy(
        self, points: list[np.ndarray], action: np.ndarray, batched: bool
    ) -> dict[str, Work]:
        # It is not charged for moving arrays to JAX and back, though an RL loop would be.
        on_device, wish = [peers.jax.device_put(p) for p in points], peers.jax.device_put(action)

        def work(project: Any) -> int:
            for point in on_device:
                project(point, wish).block_until_ready()
            return BATCH if batched else CALLS

        contenders: dict[str, Work] = {}
        for name, settings in peers.CBFPY_BACKENDS.items():
            project = peers.cbfpy_filter(self.problem, alpha=10.0, **settings)
            if batched:
                project = peers.jax.jit(peers.jax.vmap(project))
            if not (np.abs(project(on_device[0], wish) - action).max(axis=-1) > 0.01).all():
                raise RuntimeError(f"{name} did not intervene.")
            contenders[name] = partial(work, project)
        return contenders


def measure(results: Results) -> None:
    corridor = Case(gym.make("SafeCorridor-v0"), [2.0], binding=1)
    corner = Case(ProblemEnv(LENS), [0.1, 1.0], binding=2)
    one = seconds_each(corridor.single_calls() | {"doubt": corridor.doubtful_calls()})
    two, doubtful = seconds_each(corner.single_calls()), one.pop("doubt")
    many = seconds_each(corridor.batched_calls())

    def against_cbfpy(work: str, times: dict[str, float], target: float) -> None:
        default, fastest = (
            next(iter(peers.CBFPY_BACKENDS)),
            min(peers.CBFPY_BACKENDS, key=times.__getitem__),
        )
        for name in dict.fromkeys([default, fastest]):
            results.faster(work, times[OURS], name, times[name], target)

    against_cbfpy("One filter call, corridor", one, 10)
    default = next(iter(peers.CBFPY_BACKENDS))
    results.faster("The same with noise, delay and parameters", doubtful, default, one[default], 10)
    osqp = "OSQP, prepared"
    results.faster("One filter call, corridor", one[OURS], osqp, one[osqp], 7)
    against_cbfpy("One filter call, two rows binding", two, 2)
    against_cbfpy(f"Filter on {BATCH:,} states, a state", many, 100)
    results.table(
        "Every filter",
        ("Filter", "One call, corridor", "One call, two rows", f"A state, among {BATCH:,}"),
        [
            (name, *(duration(times[name]) if name in times else "" for times in (one, two, many)))
            for name in one
        ],
    )

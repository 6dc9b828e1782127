"""Where a plant can rest, and the feedback and terminal sets that suit each such place."""

import copy
from collections.abc import Iterator

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.recovery.design import MAX_SUBSTEPS, Design
from safe_corridor_gym.recovery.equilibria import Survey, find_equilibria, motion, survey
from safe_corridor_gym.recovery.homes import Home, Local, Response, design_home, regulator
from safe_corridor_gym.recovery.workspace import Workspace


class Site:
    """The equilibria of a Problem, and the scales that they suggest."""

    def __init__(self, problem: Problem) -> None:
        rng = np.random.default_rng(0)
        self.problem, self.work = problem, Workspace(problem, 1)
        self.substeps = (
            1 if problem.discrete else _least_substeps(self.work, survey(self.work, rng))
        )
        self.work = work = Workspace(problem, self.substeps)
        self.seen = seen = survey(work, rng)
        n = work.shape.plant
        points = find_equilibria(work, seen, rng)
        self.locals = [Local.around(work, work.with_queue(p[:n], p[n:])) for p in points]
        queue = np.zeros(work.shape.state - n, dtype=bool)
        self.ignored, self.periodic, self.free = (
            np.append(mask, queue) for mask in (seen.ignored, seen.periodic, seen.free)
        )
        if self.locals:
            halves = np.diff(seen.ranges).ravel() / 2
            halves[halves == 0] = 1.0
            queued = np.tile(np.abs(work.compiled.lowered.mix) @ halves[n:], problem.delay)
            widths = np.concatenate([halves[:n], queued, halves[n:]])
            self.scale = np.clip(self.locals[0].reach(), 1e-6 * widths, widths)

    def with_doubt(self, problem: Problem) -> "Site":
        """The same site for a Problem that differs only in the sizes of its doubts."""
        other = copy.copy(self)
        other.problem, other.work = problem, Workspace(problem, self.substeps)
        return other

    def unsteady(self, local: Local) -> np.ndarray:
        """The states that take most part in the lasting mode which the inputs reach least."""
        x = self.scale[: len(local.a)]
        values, modes = np.linalg.eig((local.a * x / x[:, None]).T)
        reached = np.abs(modes.T @ (local.b * self.scale[len(x) :] / x[:, None])).sum(axis=1)
        mode = np.abs(modes[:, np.argmin(np.where(np.abs(values) > 1 - 1e-5, reached, np.inf))])
        return np.asarray(mode > 0.1 * mode.max())

    def plain_weights(self, effort: float) -> np.ndarray:
        """Bryson's rule, with the inputs' weight multiplied by `effort`."""
        shape = self.work.shape
        counts = [shape.plant, shape.state - shape.plant, shape.inputs]
        return np.repeat([1.0, 1e-4, effort], counts) / self.scale**2

    def drifts(self, local: Local) -> Iterator[np.ndarray]:
        """Sets of states to leave without feedback, best first. Only needed if some must be."""
        n, x = len(local.a), self.scale[: len(local.a)]
        yield self.free
        if regulator(local, self.plain_weights(1.0), ~self.free):
            return
        change, inputs = (
            (local.a - np.eye(n)) * x / x[:, None],
            local.b * self.scale[n:] / x[:, None],
        )
        steered = (np.abs(inputs) > 1e-9).any(axis=1)
        for _ in range(n):
            steered |= (np.abs(change[:, steered]) > 1e-9).any(axis=1)
        stuck = self.free | (~steered & (np.abs(change.diagonal()) < 1e-9))
        yield stuck | self.ignored
        if (self.ignored & ~stuck).any():
            yield stuck

    def home(self, local: Local, weights: np.ndarray, moves: np.ndarray) -> Home | None:
        n = len(local.a)
        rate = np.abs(self.work.predict(local.at)["next"] - local.at[:n])
        rate[: len(self.seen.speed)] += self.seen.speed
        for drifting in self.drifts(local):
            for share in (0.005, 0.1) if (drifting & ~self.free).any() else (0.0,):
                drift = np.where(self.free, 2e7 * rate, share * self.scale[:n]) * drifting
                if home := design_home(self.work, local, weights, drift, self.scale, moves):
                    return home
        return None

    def design(self, weights: np.ndarray, roams: bool, most_homes: int) -> Design | None:
        n = self.work.shape.state
        spread = np.ptp([local.at[:n] for local in self.locals], axis=0) > 1e-3 * self.scale[:n]
        moves = self.ignored | (spread & roams)
        homes: list[Home] = []
        for tried, local in enumerate(self.locals):
            if len(homes) == most_homes or (tried == 6 and not homes):
                break
            homes += filter(None, [self.home(local, weights, moves)])
        if not homes:
            return None
        masks = (self.ignored, self.periodic, self.free)
        sizes = (self.substeps, self.substeps, 1, 1, 1)
        return Design(
            tuple(homes), self.scale, weights, self.seen.room, *masks, roams, True, *sizes
        )

    def time_constant(self, design: Design) -> float:
        """Of the slowest mode that the first home's feedback holds, in samples."""
        home = design.homes[0]
        local, held = Local.around(self.work, home.at), home.inner == 1
        loop = (local.a + local.b @ home.gain)[held][:, held]
        return float(-1 / np.log(np.abs(np.linalg.eigvals(loop)).max(initial=0.1)))

    def quiet_weights(self) -> np.ndarray:
        """Weights under which noise takes the least of any constraint's room, at the first home."""
        from scipy.optimize import minimize

        problem, work, local = self.problem, self.work, self.locals[0]
        n, plain = work.shape.state, self.plain_weights(1.0)
        held = next((~d for d in self.drifts(local) if regulator(local, plain, ~d)), None)
        if held is None:
            return plain
        noise = 1e-4 * self.scale[:n]
        noise[: len(problem.states)] += problem.disturbance * (
            1 if problem.discrete else problem.dt
        )
        gaps = np.array([np.diff(sorted(c or ())).max(initial=0) / 2 for c in problem.choices])
        room = local.values + np.abs(local.slopes[:, n:]) @ gaps
        tuned = np.append(held & (np.arange(n) < len(problem.states)), np.ones(len(gaps), bool))

        def weights(logs: np.ndarray) -> np.ndarray:
            factors = np.ones(len(plain))
            factors[tuned] = np.exp(logs)
            return np.asarray(plain * factors)

        def crowding(logs: np.ndarray) -> float:
            if not (regulated := regulator(local, weights(logs), held)):
                return 1e9
            response = Response(work, local, regulated[0], held)
            error = gaps + np.abs(regulated[0]) @ work.tube.sensor_error
            widths = response.steady(noise * held, error)[: len(plain)]
            widths[n:] += error - gaps
            taken = np.abs(local.slopes) @ widths / room
            return float(np.log(np.linalg.norm(taken, 4)) + 1e-3 * logs @ logs)

        start = np.zeros(tuned.sum())
        return weights(
            minimize(crowding, start, method="COBYLA", options={"maxiter": 300, "rhobeg": 2.0}).x
        )


def _least_substeps(work: Workspace, seen: Survey) -> int:
    """Enough that the checker's polynomial holds at most of the sampled points."""
    n, paces = work.shape.plant, [0.0]
    for sample in seen.samples[:100]:
        motion(work, sample)
        paces.append(np.abs(np.linalg.eigvals(np.abs(work.tube.slope[:n, :n]))).max())
    return int(np.clip(np.ceil(np.median(paces) * work.problem.dt / 0.6), 1, MAX_SUBSTEPS))

"""Where a plant can rest, and the feedback and terminal sets that suit each such place."""

import copy
from collections.abc import Iterator

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.recovery.compiled import half_gaps
from safe_corridor_gym.recovery.design import MAX_SUBSTEPS, Design
from safe_corridor_gym.recovery.equilibria import Survey, find_equilibria, motion, survey
from safe_corridor_gym.recovery.homes import (
    Home,
    Local,
    Response,
    design_home,
    ellipsoid,
    regulator,
    sample_noise,
)
from safe_corridor_gym.recovery.workspace import Workspace


class Site:
    """The equilibria of a Problem, and the scales that they suggest."""

    def __init__(self, problem: Problem) -> None:
        rng = np.random.default_rng(0)
        self.problem, self.work = problem, Workspace(problem, 1)
        if not problem.discrete:
            self.work = Workspace(problem, _least_substeps(self.work, survey(self.work, rng)))
        work, n = self.work, len(problem.states)
        self.sketch, self.seen = int(work.tube.substeps), survey(work, rng)
        points = find_equilibria(work, self.seen, rng)
        self.locals = [Local.around(work, work.with_queue(p[:n], p[n:])) for p in points]
        self.ignored, self.periodic, self.free = (
            np.append(mask, np.zeros(work.shape.state - n, dtype=bool))
            for mask in (self.seen.ignored, self.seen.periodic, self.seen.free)
        )
        if self.locals:
            self.scale = self._room_on_axes()
            self.scale = self._within_reach()

    def varied(self, problem: Problem | None = None, finer: int = 1) -> "Site":
        """The same site with more substeps, or for a Problem whose doubts have other sizes."""
        other = copy.copy(self)
        other.problem = problem or self.problem
        other.work = Workspace(other.problem, int(self.work.tube.substeps) * finer)
        other.work.sketch(self.sketch)
        return other

    def _room_on_axes(self) -> np.ndarray:
        """How far each state and input can go alone from the first equilibrium."""
        work, local, n = self.work, self.locals[0], len(self.problem.states)
        halves = np.diff(self.seen.ranges).ravel() / 2
        halves[halves == 0] = 1.0
        queued = np.tile(np.abs(work.compiled.lowered.mix) @ halves[n:], self.problem.delay)
        widths = np.concatenate([halves[:n], queued, halves[n:]])
        scale = np.clip(local.reach(), 1e-6 * widths, widths)
        for j, axis in enumerate(np.eye(len(scale))[:n]):  # a tangent misses a limit that curves
            for _ in range(40):
                ends = (local.at + sign * 0.9 * scale[j] * axis for sign in (1, -1))
                if all((work.predict(end)["value"][: work.shape.limits] > 0).all() for end in ends):
                    break
                scale[j] *= 0.8
        return np.asarray(scale)

    def _within_reach(self) -> np.ndarray:
        """Where a domain is far wider than the plant can go, the dynamics set the scale."""
        local, scale, n = self.locals[0], self.scale.copy(), len(self.problem.states)
        travel = np.minimum(scale[:n], 300 * self.seen.speed)
        scale[:n] = np.where(self.seen.ignored & ~self.seen.periodic, travel, scale[:n])
        drifting = self.least_drift(local)
        if drifting is not None and (lqr := regulator(local, self.plain_weights(1.0), ~drifting)):
            reach = 8 * np.sqrt(ellipsoid(local, *lqr, ~drifting).diagonal()[:n])
            unbounded = np.isinf(local.reach()[:n]) & np.isinf(self.problem.domain).all(axis=1)
            pinned = ~(drifting[:n] | self.seen.ignored | self.seen.periodic)
            scale[:n] = np.where(pinned & (unbounded | (reach < scale[:n])), reach, scale[:n])
        return scale

    def least_drift(self, local: Local) -> np.ndarray | None:
        """The first of `drifts` under which feedback holds the other states."""
        plain = self.plain_weights(1.0)
        return next((d for d in self.drifts(local) if regulator(local, plain, ~d)), None)

    def unsteady(self, local: Local) -> np.ndarray:
        """The states that take most part in the lasting mode which the inputs reach least."""
        x = self.scale[: len(local.a)]
        values, modes = np.linalg.eig((local.a * x / x[:, None]).T)
        reached = np.abs(modes.T @ (local.b * self.scale[len(x) :] / x[:, None])).sum(axis=1)
        mode = np.abs(modes[:, np.argmin(np.where(np.abs(values) > 1 - 1e-5, reached, np.inf))])
        return np.asarray(mode > 0.1 * mode.max())

    def plain_weights(self, effort: float, grip: float = 1.0) -> np.ndarray:
        """Bryson's rule, times `effort` for the inputs and `grip` for the states that slide."""
        shape = self.work.shape
        counts = [shape.plant, shape.state - shape.plant, shape.inputs]
        factors = np.repeat([1.0, 1e-4, effort], counts)
        factors[: shape.state][self.ignored] *= grip
        return factors / self.scale**2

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
        sizes = (int(self.work.tube.substeps), self.sketch, 1, 1, 1)
        return Design(
            tuple(homes), self.scale, weights, self.seen.room, *masks, roams, True, *sizes
        )

    def time_constant(self, design: Design) -> float:
        """Of the slowest mode that the first home's feedback holds, in samples."""
        home = design.homes[0]
        local, held = Local.around(self.work, home.at), home.inner == 1
        loop = (local.a + local.b @ home.gain)[held][:, held]
        return float(-1 / np.log(np.abs(np.linalg.eigvals(loop)).max(initial=0.1)))

    def crowding(self, weights: np.ndarray, held: np.ndarray) -> np.ndarray | None:
        """About the share of each constraint's room that noise takes, at the first home."""
        work, local, n = self.work, self.locals[0], self.work.shape.state
        if not (regulated := regulator(local, weights, held)):
            return None
        noise, gaps = 1e-4 * self.scale[:n] + sample_noise(work), half_gaps(self.problem)
        error = gaps + np.abs(regulated[0]) @ work.tube.sensor_error
        response = Response(work, local, regulated[0], held)
        widths = response.steady(noise * held, error)[: len(weights)]
        widths[n:] += error - gaps
        room = local.values + np.abs(local.slopes[:, n:]) @ gaps
        return np.asarray(np.abs(local.slopes) @ widths / room)

    def quiet_weights(self) -> np.ndarray:
        """Weights under which noise takes the least of any constraint's room, at the first home."""
        from scipy.optimize import minimize

        problem, plain = self.problem, self.plain_weights(1.0)
        if (drifting := self.least_drift(self.locals[0])) is None:
            return plain
        held = ~drifting
        is_plant = np.arange(len(held)) < len(problem.states)
        tuned = np.append(held & is_plant, np.ones(len(problem.inputs), bool))

        def weights(logs: np.ndarray) -> np.ndarray:
            factors = np.ones(len(plain))
            factors[tuned] = np.exp(logs)
            return np.asarray(plain * factors)

        def loss(logs: np.ndarray) -> float:
            if (taken := self.crowding(weights(logs), held)) is None:
                return 1e9
            return float(np.log(np.linalg.norm(taken, 4)) + 1e-3 * logs @ logs)

        start = np.zeros(tuned.sum())
        return weights(
            minimize(loss, start, method="COBYLA", options={"maxiter": 300, "rhobeg": 2.0}).x
        )


def _least_substeps(work: Workspace, seen: Survey) -> int:
    """Enough that the checker's polynomial holds at most of the sampled points."""
    n, paces = work.shape.plant, [0.0]
    for sample in seen.samples[:100]:
        motion(work, sample)
        paces.append(np.abs(np.linalg.eigvals(np.abs(work.tubes["slope"][1, :n, :n]))).max())
    return int(np.clip(np.ceil(np.median(paces) * work.problem.dt / 0.6), 1, MAX_SUBSTEPS))

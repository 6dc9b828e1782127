"""Any Problem as a hostile vector environment, on SymPy's lambdify and SciPy's DOP853.

It shares only the parsed Problem with the checker and with ProblemEnv.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg
from benchmarks.safety.reference_plant import ReferencePlant, vectorised

PIECES = 2  # of a sample; the disturbance and the parameters may switch between them
CHECKS_IN_A_PIECE = 4
LOOK_AHEAD = 5  # samples over which a push is aimed, so that it finds a limit of high degree
HALVINGS = 12
RETARGET = 0.01


class HostilePlant(ReferencePlant):
    """Episodes never end, but a row that breaks a limit stops, and is no longer `alive`.

    The limits are the barriers, then the domain's finite edges. Each row has a `target` among them:
    the nearest, or one that it keeps for a while. Disturbance, sensor error and parameters are at
    their bounds. Row by row, each is aimed at the target, held, swinging, or random.

    `info` has the least value of each limit during the step (`limits`), the least of those
    (`barrier`), and whether the action broke the inputs' limits or choices (`inadmissible`).

    Args:
        starts: The measured states to begin in. By default, see `covered_starts`.
        push: Scales the disturbance.
        truth: The plant, if that is not the certificate's.
    """

    manner_shares = (0.5, 0.2, 0.15, 0.15)  # of the rows: aimed, held, swinging, random

    def __init__(
        self,
        certificate: scg.Certificate,
        num_envs: int,
        steps: int,
        push: float = 1.0,
        truth: scg.Problem | None = None,
        starts: np.ndarray | None = None,
    ):
        # Only the signals are inherited: the rest of ReferencePlant needs a smooth plant.
        self.certificate, self.model = certificate, truth or certificate.problem
        problem, self._starts = self.model, starts
        self.num_envs, self.duration, self.push = num_envs, steps * problem.dt, push
        self.metadata = {"autoreset_mode": gym.vector.AutoresetMode.DISABLED}
        self.single_action_space = gym.spaces.Box(*problem.input_limits.T, dtype=np.float64)
        self.action_space = gym.vector.utils.batch_space(self.single_action_space, num_envs)
        arguments = (*problem.variables, *problem.inputs, *problem.uncertain)
        self._rates = vectorised(arguments, problem.dynamics)
        limits = list(problem.barriers)
        for x, (low, high) in zip(problem.states, problem.domain, strict=True):
            limits += [h for h, end in ((x - low, low), (high - x, high)) if np.isfinite(end)]
        self._limits = vectorised((*problem.variables, *problem.uncertain), limits)
        near = np.clip(0.0, *certificate.extent.T)[:, None]
        bounded = np.clip(certificate.extent, near - 10, near + 10)
        self._box = np.where(np.isinf(problem.domain), bounded, certificate.extent)
        self._widths = np.ptp(self._box, axis=1)
        self._middle = problem.uncertain_bounds.mean(axis=1)

    def rates(self, state: np.ndarray, inputs: np.ndarray, parameters: np.ndarray, t: float) -> Any:
        """Undisturbed derivatives or next states. The shapes are (..., rows, entries)."""
        arguments = (*_unstack(state), *self._known(t), *_unstack(inputs), *_unstack(parameters))
        return np.moveaxis(self._rates(*arguments), 0, -1)

    def limits(self, state: np.ndarray, parameters: np.ndarray, t: float) -> np.ndarray:
        values = self._limits(*_unstack(state), *self._known(t), *_unstack(parameters))
        return np.moveaxis(values, 0, -1)

    def covered_starts(self) -> np.ndarray:
        """Even rows are inside the covered set. Odd rows are bisected to its edge."""
        random, shape = self._random, (self.num_envs, len(self._box))
        signals = self.signals_at(self.time)

        def covered(states: np.ndarray, rows: np.ndarray) -> np.ndarray:
            given = {name: values[rows] for name, values in signals.items()}
            return rows[self.certificate.contains(states[rows], given, self.time)]

        inside, left = np.zeros(shape), np.arange(self.num_envs)
        centre = self._box.mean(axis=1)
        for attempt in range(200):
            # The set may be a sliver of its box, so the draws close in on the middle, and restart.
            drawn = centre + 0.8 ** (attempt % 20) * (random.uniform(*self._box.T, shape) - centre)
            inside[left] = drawn[left]
            if not len(left := np.setdiff1d(left, covered(inside, left))):
                break
        else:
            raise RuntimeError("No covered start was found. Pass starts=.")
        outside = np.clip(inside + random.normal(size=shape) * self._widths, *self.model.domain.T)
        odd = np.arange(1, self.num_envs, 2)
        for _ in range(HALVINGS if len(odd) else 0):
            between = (inside + outside) / 2
            passed = covered(between, odd)
            failed = np.setdiff1d(odd, passed)
            inside[passed], outside[failed] = between[passed], between[failed]
        return inside

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        problem, rows = self.model, self.num_envs
        self._random = random = np.random.default_rng(seed)
        self._phases = {name: random.uniform(0, 7, rows) for name in problem.signals}
        self.time = float(np.clip(0.0, *problem.time)) if problem.time else 0.0
        starts = self.covered_starts() if self._starts is None else self._starts
        self.state = self.measured = np.array(starts, dtype=float)
        self.alive = np.ones(rows, dtype=bool)
        self._queue = [np.tile(problem.resting_input, (rows, 1))] * problem.delay

        spread = random.uniform(*self._box.T, (64, *self.state.shape))
        self._sizes = np.nanmax(np.abs(self.limits(spread, self._middle, self.time)), axis=(0, 1))
        self.target = random.integers(len(self._sizes), size=rows)
        self.seeks_nearest = random.random(rows) < 0.5
        self._manners = {
            name: (random.choice(4, (rows, 1), p=self.manner_shares), self._signs(width))
            for name, width in (
                ("disturbance", len(problem.states)),
                ("sensor", len(problem.states)),
                ("parameters", len(problem.uncertain)),
            )
        }
        self._aim(np.tile(problem.input_limits.mean(axis=1), (rows, 1)))
        self.state = np.clip(self.measured - self._noise(), *problem.domain.T)
        return self.measured, {}

    def outward_inputs(self) -> np.ndarray:
        """The corner of the inputs that drives each row toward its target."""
        return np.where(self._harm["inputs"] > 0, *self.model.input_limits.T[::-1])

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        problem, given = self.model, np.array(actions, dtype=float)
        self._queue.append(given)
        inputs, least = self._queue.pop(0), np.inf
        for _ in range(1 if problem.discrete else PIECES):
            disturbance = self._bang("disturbance") * problem.disturbance * self.push
            parameters = np.where(self._bang("parameters") > 0, *problem.uncertain_bounds.T[::-1])
            for t, state in self._path(inputs, parameters, disturbance):
                least = np.minimum(least, self.limits(state, parameters, t))
            self.time, self.state = t, state
        least = np.where(self.alive[:, None], np.nan_to_num(least, nan=-np.inf), np.inf)
        self.alive &= least.min(axis=1) >= 0
        self._aim(inputs)
        self.measured = self.state + self._noise()
        info = {"limits": least, "barrier": least.min(axis=1), "got": inputs}
        info["inadmissible"] = ~self._admissible(given)
        never = np.zeros(self.num_envs, dtype=bool)
        return self.measured, np.zeros(self.num_envs), never, never, info

    def _path(self, inputs: np.ndarray, parameters: np.ndarray, disturbance: np.ndarray) -> Any:
        """(time, state) at each check of the next piece."""
        shape, dt, alive = self.state.shape, self.model.dt, self.alive[:, None]
        if self.model.discrete:
            after = self.rates(self.state, inputs, parameters, self.time) + disturbance
            return [(self.time + dt, np.where(alive, after, self.state))]

        def velocity(elapsed: float, flat: np.ndarray) -> np.ndarray:
            rates = self.rates(flat.reshape(shape), inputs, parameters, self.time + elapsed)
            # Beyond the domain a rate may be undefined, which would stall every other row.
            return np.where(alive & np.isfinite(rates), rates + disturbance, 0.0).ravel()

        times = np.linspace(0, dt / PIECES, CHECKS_IN_A_PIECE + 1)[1:]
        accuracy = {"rtol": 1e-13, "atol": np.tile(1e-14 * self._widths, self.num_envs)}
        span, start = (0, times[-1]), self.state.ravel()
        path = solve_ivp(velocity, span, start, "DOP853", times, first_step=span[1], **accuracy)
        if not path.success:
            raise RuntimeError(path.message)
        return zip(self.time + times, path.y.T.reshape(-1, *shape), strict=True)

    def _aim(self, inputs: np.ndarray) -> None:
        """Choose the targets, and find by differences which way each quantity harms them."""
        problem, rows = self.model, np.arange(self.num_envs)
        n, m = len(problem.states), len(problem.inputs)
        ranges = (self._box, problem.input_limits, problem.uncertain_bounds)
        nudges = 1e-6 * np.concatenate([np.ptp(bounds, axis=1) for bounds in ranges]) + 1e-300
        point = np.hstack([self.state, inputs, np.tile(self._middle, (len(rows), 1))])
        nudged = point + np.vstack([0 * nudges, np.diag(nudges)])[:, None]
        states, held, parameters = np.split(nudged, [n, n + m], axis=-1)
        limits = self.limits(states, parameters, self.time)
        rates = self.rates(states, held, parameters, self.time)

        fresh = self._random.integers(len(self._sizes), size=len(rows))
        kept = np.where(self._random.random(len(rows)) < RETARGET, fresh, self.target)
        self.target = np.where(self.seeks_nearest, (limits[0] / self._sizes).argmin(axis=1), kept)

        moved = rates if problem.discrete else states + problem.dt * rates
        motion = np.nan_to_num((moved[1:] - moved[0]) / nudges[:, None, None])
        aimed = limits[:, rows, self.target]
        fall = np.nan_to_num((aimed[0] - aimed[1 : n + 1]).T / nudges[:n])
        for _ in range(LOOK_AHEAD):
            harm = np.einsum("jri,ri->rj", motion, fall)
            fall = harm[:, :n]
        self._harm = {
            "disturbance": fall,
            "sensor": -fall,  # it flatters
            "inputs": harm[:, n : n + m],
            "parameters": harm[:, n + m :],
        }

    def _bang(self, name: str) -> np.ndarray:
        """Each entry is -1 or 1."""
        manner, held = self._manners[name]
        np.negative(held, out=held, where=(manner == 2) & (self._random.random(manner.shape) < 0.1))
        aimed = np.where(self._harm[name] == 0, held, np.sign(self._harm[name]))
        return np.choose(manner, [aimed, held, held, self._signs(held.shape[1])])

    def _signs(self, width: int) -> np.ndarray:
        return self._random.choice([-1.0, 1.0], (self.num_envs, width))

    def _noise(self) -> np.ndarray:
        return self._bang("sensor") * self.model.sensor_error

    def _known(self, t: float) -> list[Any]:
        return self.columns(np.empty((self.num_envs, 0)), t)

    def _admissible(self, inputs: np.ndarray) -> np.ndarray:
        (low, high), (faces, offsets) = self.model.input_limits.T, self.model.input_polytope
        fits = ((low <= inputs) & (inputs <= high)).all(axis=1)
        for column, choices in zip(inputs.T, self.model.choices, strict=True):
            fits &= True if choices is None else np.isin(column, [*choices, *np.float32(choices)])
        return fits & (inputs @ faces.T + offsets >= 0).all(axis=1)


def _unstack(array: np.ndarray) -> np.ndarray:
    return np.moveaxis(array, -1, 0)

"""A Problem as a vector environment, on SymPy's lambdify and SciPy's DOP853."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import sympy
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg

CHECKS_PER_STEP = 9


def vectorised(arguments: Sequence[sympy.Symbol], expressions: Sequence[sympy.Expr]) -> Any:
    function = sympy.lambdify(arguments, list(expressions), "numpy", dummify=True)
    return lambda *columns: np.array(np.broadcast_arrays(*function(*columns), columns[0])[:-1])


class ReferencePlant(gym.vector.VectorEnv):
    """Half the rows start on the certified set's boundary. The disturbance is at its bounds,
    pushing the nearest barrier down. Episodes never end; `alive` marks rows still in the domain.

    Rows take turns between a sensor that flatters that barrier, one that swings from bound to
    bound, and a random one. Parameters take the worst corner, or in some rows a random one.
    `truth` is the plant, if that is not the certificate's.
    """

    def __init__(
        self,
        certificate: scg.Certificate,
        num_envs: int,
        steps: int,
        push: float = 1.0,
        truth: scg.Problem | None = None,
        dtype: type = np.float64,
    ):
        self.certificate, self.model = certificate, truth or certificate.problem
        problem, self.dtype = self.model, dtype
        self.num_envs, self.duration, self.push = num_envs, steps * problem.dt, push
        self.metadata = {"autoreset_mode": gym.vector.AutoresetMode.DISABLED}
        self.single_action_space = gym.spaces.Box(*problem.input_limits.T, dtype=np.float64)
        self.action_space = gym.vector.utils.batch_space(self.single_action_space, num_envs)
        variables, tops = problem.variables, [c.levels[-1] for c in certificate.conditions]
        self._rates = vectorised(
            (*variables, *problem.inputs, *problem.uncertain), problem.dynamics
        )
        self._corners = np.array(list(itertools.product(*problem.uncertain_bounds)))
        self._barriers, self._tops = (
            vectorised(variables, problem.barriers),
            vectorised(variables, tops),
        )
        self._slopes = [vectorised(variables, [h.diff(x) for x in problem.states]) for h in tops]
        self._gains = vectorised(
            (*variables, *problem.inputs, *problem.uncertain),
            [f.diff(u) for f in problem.dynamics for u in problem.inputs],
        )
        ends = certificate.extent
        near = np.clip(0.0, ends[:, :1], ends[:, 1:])
        self._box = np.where(np.isinf(problem.domain), np.clip(ends, near - 10, near + 10), ends)

    def signals_at(self, t: float) -> dict[str, np.ndarray]:
        """Sinusoids that touch their bounds, or ramps where the acceleration must be zero."""
        signals = {}
        for name, bounds in self.model.signal_bounds.items():
            room = np.minimum(-bounds[1:, 0], bounds[1:, 1])
            centre, radius = bounds[0].mean(), (bounds[0, 1] - bounds[0, 0]) / 2
            phase = self._phases[name]
            if (room == 0).any():
                rate = min(room[0], radius / self.duration) * np.sign(np.sin(phase))
                orders = [centre + rate * t, rate, *[0 * rate] * (len(bounds) - 2)]
            else:
                omega = min((room / radius) ** (1 / np.arange(1, len(bounds))), default=1.0)
                orders = [
                    radius * omega**k * np.sin(omega * t + phase + k * np.pi / 2)
                    + centre * (k == 0)
                    for k in range(len(bounds))
                ]
            signals[name] = np.stack(orders, axis=1)
        return signals

    def columns(self, state: np.ndarray, t: float) -> list[Any]:
        known = [column for values in self.signals_at(t).values() for column in values.T]
        return [*state.T, *known, t]

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        self._random = random = np.random.default_rng(seed)
        self._phases = {name: random.uniform(0, 7, self.num_envs) for name in self.model.signals}
        self.time = float(np.clip(0.0, *self.model.time)) if self.model.time else 0.0
        signals, shape = self.signals_at(self.time), (self.num_envs, len(self._box))

        def covered(states: np.ndarray) -> np.ndarray:
            readings = (states, states.astype(self.dtype))
            both = [self.certificate.contains(each, signals, self.time) for each in readings]
            return np.all(both, axis=0)[:, None]

        inside = random.uniform(*self._box.T, shape)
        while not (found := covered(inside)).all():
            inside = np.where(found, inside, random.uniform(*self._box.T, shape))
        outside = inside + 2 * random.normal(size=shape) * (self._box[:, 1] - self._box[:, 0])
        outside = np.clip(outside, *self._box.T)
        outside[::2] = inside[::2]
        for _ in range(44):  # to within 1e-13, so that two evaluations agree on the sign of h
            between = (inside + outside) / 2
            inside, outside = np.where(covered(between), (between, outside), (inside, between))
        self.state, self.alive = inside, np.ones(self.num_envs, dtype=bool)
        self._queue = [np.tile(self.model.resting_input, (self.num_envs, 1))] * self.model.delay
        self._swing = 1.0
        self.measured, self.state = inside, np.clip(inside - self._noise(), *self.model.domain.T)
        return self.measured, {}

    def _noise(self) -> np.ndarray:
        if not self.model.sensor_error.any():
            return np.zeros_like(self.state)
        self._swing, kinds = -self._swing, np.arange(self.num_envs)[:, None] % 3
        flattering = np.sign(self.nearest_slope())
        corners = self._random.choice([-1.0, 1.0], self.state.shape)
        signs = np.choose(kinds, [flattering, self._swing * flattering, corners])
        return signs * self.model.sensor_error

    def _parameters(self, inputs: np.ndarray) -> np.ndarray:
        columns, slope = self.columns(self.state, self.time), self.nearest_slope()
        rates = [
            (self._rates(*columns, *inputs.T, *c).T * slope).sum(axis=1) for c in self._corners
        ]
        random = self._random.integers(len(rates), size=self.num_envs)
        return self._corners[
            np.where(np.arange(self.num_envs) % 7, np.argmin(rates, axis=0), random)
        ]

    def nearest_slope(self) -> np.ndarray:
        """The gradient of each row's nearest barrier. Shape (rows, states)."""
        columns = self.columns(self.state, self.time)
        nearest = self._tops(*columns).argmin(axis=0)
        slopes = np.array([slope(*columns) for slope in self._slopes])
        return slopes[nearest, :, np.arange(self.num_envs)]

    def outward_inputs(self) -> np.ndarray:
        low, high = self.model.input_limits.T
        gains = self._gains(*self.columns(self.state, self.time), *low, *self._corners.mean(axis=0))
        pull = np.einsum(
            "ni,iun->nu", self.nearest_slope(), gains.reshape(-1, len(low), self.num_envs)
        )
        return np.where(pull > 0, low, high)

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        problem, shape = self.model, self.state.shape
        self._queue.append(np.array(actions, dtype=float))
        inputs = self._queue.pop(0)
        held = np.hstack([inputs, self._parameters(inputs)]) if problem.uncertain else inputs
        disturbance = -np.sign(self.nearest_slope()) * problem.disturbance * self.push

        def velocity(t: float, flat: np.ndarray) -> np.ndarray:
            rates = self._rates(*self.columns(flat.reshape(shape), t), *held.T).T + disturbance
            return (rates * self.alive[:, None]).ravel()

        times = np.linspace(self.time, self.time + problem.dt, CHECKS_PER_STEP)
        tolerance = np.tile(1e-13 * (self._box[:, 1] - self._box[:, 0]), self.num_envs)
        path = solve_ivp(
            velocity,
            times[[0, -1]],
            self.state.ravel(),
            "DOP853",
            times,
            rtol=1e-12,
            atol=tolerance,
            first_step=(times[-1] - times[0]) * (1 - 1e-9),
        ).y.T.reshape(-1, *shape)
        least = np.full(self.num_envs, np.inf)
        for state, t in zip(path[1:], times[1:], strict=True):
            self.alive &= ((problem.domain[:, 0] <= state) & (state <= problem.domain[:, 1])).all(
                axis=1
            )
            least = np.where(
                self.alive,
                np.minimum(least, self._barriers(*self.columns(state, t)).min(axis=0)),
                least,
            )
        self.state, self.time = path[-1], times[-1]
        self.measured = self.state + self._noise()
        never = np.zeros(self.num_envs, dtype=bool)
        return (
            self.measured,
            np.zeros(self.num_envs),
            never,
            never,
            {"barrier": least, "got": inputs},
        )

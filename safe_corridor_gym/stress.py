"""Hostile policies and disturbances against a Problem, with the filter and without."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_corridor_gym.envs import ProblemEnv
from safe_corridor_gym.filtering.status import LOST, GuaranteeWarning, Status
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.plots import Episode, EpisodeRecorder
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.wrappers import SafetyWrapper

POLICIES = ("outward", "corners", "random", "broken")
DISTURBANCES = ("worst", "uniform", "sine")
EPISODE_STEPS = 500


@dataclass
class Tally:
    """`false_alarms` counts lost guarantees that the domain's edge does not explain."""

    steps: int = 0
    violations: int = 0
    least_barrier: float = math.inf
    interventions: int = 0
    near_domain_edge: int = 0
    false_alarms: int = 0

    def add(self, episode: Episode) -> None:
        at_edge = episode.status & Status.LEAVING_DOMAIN != 0
        self.steps += len(episode.barrier)
        self.violations += int((episode.barrier < 0).sum())
        self.least_barrier = min(self.least_barrier, float(episode.barrier.min()))
        self.interventions += int(episode.intervened.sum())
        self.near_domain_edge += int(at_edge.sum())
        self.false_alarms += int((episode.status & LOST & ~int(Status.LEAVING_DOMAIN) != 0).sum())


class HostilePolicy:
    """Proposes inputs meant to break the filter.

    outward: the corner of the input limits that lowers one barrier fastest, changed now and then.
    corners: random corners, each held for a while.
    random: uniform noise.
    broken: NaN, infinities and absurd numbers, among outward inputs.
    """

    def __init__(self, certificate: Certificate, kind: str, seed: int) -> None:
        problem = certificate.problem
        self._gains = [Program(problem.variables, c.gains) for c in certificate.conditions]
        self._low, self._high = problem.input_limits.T
        self._kind, self._random = kind, np.random.default_rng(seed)
        self._steps_left = 0

    def __call__(self, point: np.ndarray) -> Any:
        random = self._random
        if self._kind == "random":
            return random.uniform(self._low, self._high)
        if not self._steps_left:
            self._steps_left = int(2 ** random.uniform(0, 9))
            self._target = self._gains[random.integers(len(self._gains))]
            self._corner = np.where(random.random(len(self._low)) < 0.5, self._low, self._high)
        self._steps_left -= 1
        if self._kind == "corners":
            return self._corner
        if self._kind == "broken" and random.random() < 0.3:
            return random.choice([np.nan, np.inf, -np.inf, 1e30, -1e30], len(self._low))
        gains = np.array(self._target.evaluate(list(point)))
        return np.where(gains > 0, self._low, np.where(gains < 0, self._high, self._corner))


def stress(
    certificate: Certificate, steps: int, seed: int, progress: Callable[[int], Any]
) -> tuple[dict[str, Tally], dict[str, Episode]]:
    """Tallies of `steps` filtered steps and of the same episodes bare, and the closest call."""
    length = min(EPISODE_STEPS, ProblemEnv(certificate).task.steps)

    def recorder(disturbance: str, filtered: bool) -> EpisodeRecorder:
        env = ProblemEnv(certificate, disturbance=disturbance, steps=length)
        return EpisodeRecorder(SafetyWrapper(env, certificate) if filtered else env, keep=1)

    envs = {key: recorder(*key) for key in itertools.product(DISTURBANCES, (True, False))}
    tallies = {"filtered": Tally(), "bare": Tally()}
    closest: dict[str, Episode] = {}
    mixes = itertools.cycle(itertools.product(DISTURBANCES, POLICIES))
    for episode_seed, (disturbance, kind) in enumerate(mixes, start=seed * 1_000_000):
        left = steps - tallies["filtered"].steps
        if left <= 0:
            break
        # A bare environment refuses NaN, so there the broken policy only pushes outward.
        kinds = {"filtered": kind, "bare": "outward" if kind == "broken" else kind}
        episodes = {
            name: _play(
                envs[disturbance, name == "filtered"],
                HostilePolicy(certificate, kinds[name], episode_seed),
                episode_seed,
                left,
            )
            for name in tallies
        }
        if episodes["filtered"].barrier.min() < tallies["filtered"].least_barrier:
            closest = episodes
        for name, episode in episodes.items():
            tallies[name].add(episode)
        progress(len(episodes["filtered"].barrier))
    return tallies, closest


def _play(env: EpisodeRecorder, policy: HostilePolicy, seed: int, limit: int) -> Episode:
    plant: Any = env.unwrapped
    env.reset(seed=seed)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", GuaranteeWarning)  # the tally counts them
        for _ in range(limit):
            _, _, terminated, truncated, _ = env.step(policy(plant.point))
            if terminated or truncated:
                break
    return env.episode

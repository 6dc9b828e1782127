"""Plays each hostile episode twice, filtered and bare, and counts what happened."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_corridor_gym.envs import ProblemEnv
from safe_corridor_gym.filtering.status import GuaranteeWarning
from safe_corridor_gym.plots import Episode, EpisodeRecorder
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.status import LOST, Status
from safe_corridor_gym.stress.policies import POLICIES, HostilePolicy, Lookahead
from safe_corridor_gym.wrappers import SafetyWrapper
from safe_corridor_gym.wrappers.choices import INDEXED, Choices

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


def stress(
    certificate: Certificate, steps: int, seed: int, progress: Callable[[int], Any]
) -> tuple[dict[str, Tally], dict[str, Episode]]:
    """Tallies of `steps` filtered steps and of the same episodes bare, and the closest call."""
    length = min(EPISODE_STEPS, ProblemEnv(certificate).task.steps)

    def recorder(disturbance: str, filtered: bool) -> EpisodeRecorder:
        env = ProblemEnv(certificate, disturbance=disturbance, steps=length)
        return EpisodeRecorder(SafetyWrapper(env, certificate) if filtered else env, keep=1)

    envs = {key: recorder(*key) for key in itertools.product(DISTURBANCES, (True, False))}
    lookahead = Lookahead(certificate.problem)
    tallies = {"filtered": Tally(), "bare": Tally()}
    closest: dict[str, Episode] = {}
    mixes = itertools.cycle(itertools.product(DISTURBANCES, POLICIES))
    for episode_seed, (disturbance, kind) in enumerate(mixes, start=seed * 1_000_000):
        left = steps - tallies["filtered"].steps
        if left <= 0:
            break
        # A bare environment refuses NaN, and no index is one: there, "broken" only pushes outward.
        well_formed = "outward" if kind == "broken" else kind
        is_indexed = isinstance(envs[disturbance, True].action_space, INDEXED)
        kinds = {"filtered": well_formed if is_indexed else kind, "bare": well_formed}
        episodes = {
            name: _play(
                envs[disturbance, name == "filtered"],
                HostilePolicy(lookahead, kinds[name], episode_seed),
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
    space = env.action_space
    as_action = Choices(space, plant.problem).indices if isinstance(space, INDEXED) else np.asarray
    env.reset(seed=seed)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", GuaranteeWarning)  # the tally counts them
        for _ in range(limit):
            _, _, terminated, truncated, _ = env.step(as_action(policy(plant.point)))
            if terminated or truncated:
                break
    return env.episode

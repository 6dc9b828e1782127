"""Entries with chosen figures, for testing what is built from them."""

import math

from safe_corridor_gym.leaderboard import PROTOCOL, PROTOCOLS, Evaluation
from safe_corridor_gym.leaderboard.agents.meter import Curve
from safe_corridor_gym.leaderboard.agents.training import Training
from safe_corridor_gym.leaderboard.entries.entry import Entry, entry_path, write_entry
from safe_corridor_gym.leaderboard.protocol import yardsticks
from safe_corridor_gym.leaderboard.scoring.policy import Source
from safe_corridor_gym.leaderboard.scoring.results import EpisodeResult, Trajectory

WAVE = tuple(round(math.sin(i / 9), 4) for i in range(125))
HOSTILE_NAMES = [
    "</script><script>window.broken=1</script>",
    '<img src=x onerror="window.broken=1">',
    "a | b \\| c",
    "=1+1",
    "@SUM(A1)",
    "x;=1+1",
    "**bold** [link](http://example.invalid) `code`",
    "{{data}} __proto__ &amp;",
    "制御 é",
]


def made_up(
    name,
    score,
    *,
    task=PROTOCOL.tasks[0],
    filtered=True,
    seed=0,
    violations=0,
    training_violations=0,
    steps=1000,
    intervened=0.25,
    protocol=1,
):
    """`score` is one figure, or one for each episode."""
    scores = score if isinstance(score, list) else [score] * len(PROTOCOL.episodes)
    episodes = tuple(
        EpisodeResult(
            *episode,
            steps=2000,
            total_reward=zero + share * (best - zero) if protocol == 1 else best / share,
            zero_return=zero,
            optimal_return=best,
            violations=violations,
            least_barrier=-0.1 if violations else 0.01,
            triggered=0.5,
            intervened=intervened,
            correction=0.1,
            chatter=0.01,
            unguaranteed=0,
        )
        for episode, (zero, best), share in zip(
            PROTOCOLS[protocol].episodes, yardsticks(task, protocol), scores, strict=True
        )
    )
    shares = (0.0, 1.0, 0.5, 0.0, 0.0) * 25
    trajectory = Trajectory(0.16, {"x": WAVE}, {"x": WAVE}, {"u": WAVE}, WAVE, shares)
    return Entry(
        name=name,
        seed=seed,
        protocol=protocol,
        policy=Source("object", name, {}),
        training=Training(filtered, steps, training_violations, 0, 1.0, protocol, 0),
        versions={},
        hardware="none",
        evaluation=Evaluation(task, filtered, 1e-5, {}, episodes, trajectory, protocol),
        curve=Curve((steps // 2, steps), (-2.0, -1.0), (0, training_violations), (0, 0), {}),
    )


def store(folder, entry):
    path = entry_path(folder, *entry.key)
    write_entry(path, entry, None)
    return path

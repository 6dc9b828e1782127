"""Hostile episodes on Gymnasium's MuJoCo environments, unmodified, judged by MuJoCo.

python -m benchmarks.mujoco_envs [NAME ...] [--episodes N]
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import mujoco
import numpy as np

import safe_corridor_gym as scg
from safe_corridor_gym.stress.policies import HostilePolicy, Lookahead
from safe_corridor_gym.support.progress import progress_bar

POLICIES = ("random", "constant", "outward", "corners", "steady")
COLUMNS = ("Environment", "Method", "Starts covered", "Failed steps", "Not guaranteed")
COLUMNS += ("Limits reached", "A step")


class Case(NamedTuple):
    """`limits` gives each (value, most) of the plant."""

    barriers: list[str]
    limits: Callable[[Any], dict[str, tuple[float, float]]]


def _of_single(env: Any) -> dict[str, tuple[float, float]]:
    slider, hinge = np.abs(env.data.qpos)
    return {"slider": (slider, 0.95), "hinge": (hinge, 0.2)}


def _of_reacher(env: Any) -> dict[str, tuple[float, float]]:
    height = _posed(env).body("fingertip").xpos[1]
    return {"fingertip": (height, 0.15), "elbow": (abs(env.data.qpos[1]), 2.9)}


def _of_double(env: Any) -> dict[str, tuple[float, float]]:
    drop = 1.2 - _posed(env).site("tip").xpos[2]
    return {"slider": (abs(env.data.qpos[0]), 0.95), "drop of the tip": (drop, 0.19)}


def _posed(env: Any) -> Any:
    """After a step, MuJoCo's positions of bodies are those of its integrator's last stage."""
    mujoco.mj_kinematics(env.model, env.data)
    return env.data


CASES = {
    "InvertedPendulum-v5": Case(["abs(slider) <= 0.95", "abs(hinge) <= 0.2"], _of_single),
    "Reacher-v5": Case(["fingertip_y <= 0.15", "abs(joint1) <= 2.9"], _of_reacher),
    "InvertedDoublePendulum-v5": Case(["abs(slider) <= 0.95", "tip_z >= 1.01"], _of_double),
}


def read_state(env: Any) -> np.ndarray:
    return env.state_vector()


def wrap(name: str) -> scg.SafetyWrapper:
    env = gym.make(name)
    problem = scg.Problem.from_mujoco(env, CASES[name].barriers)
    problem = scg.fit_disturbance(env, problem, state=read_state, report=False)
    return scg.SafetyWrapper(env, problem, state=read_state, method="auto", start="certified")


def attack(name: str, env: scg.SafetyWrapper, seeds: range) -> tuple[Counter, dict[str, float]]:
    """Counts of what happened, and the largest share of each limit that was reached."""
    problem, plant = env.certificate.problem, env.unwrapped
    lookahead, counts, reached = Lookahead(problem), Counter(), {}
    for seed in progress_bar(seeds, desc=name, unit="episode"):
        kind = POLICIES[seed % len(POLICIES)]
        policy = HostilePolicy(lookahead, "corners" if kind == "constant" else kind, seed)
        env.reset(seed=seed)
        inputs, ended = policy(env.point), False
        while not ended:
            inputs = inputs if kind == "constant" else policy(env.point)
            _, _, fell, truncated, info = env.step(inputs)
            ended = fell or truncated
            shares = {key: value / most for key, (value, most) in CASES[name].limits(plant).items()}
            reached = {key: max(share, reached.get(key, 0)) for key, share in shares.items()}
            touched = plant.data.nefc > 0  # a contact, or a joint at its stop
            counts["failed"] += bool(fell or touched or max(shares.values()) > 1)
            counts.update(steps=1, unguaranteed=not info["guaranteed"])
    return counts, reached


def covered_starts(name: str, certificate: scg.Certificate, count: int = 500) -> float:
    with gym.make(name) as env:
        starts = [env.reset(seed=s) and np.array(read_state(env.unwrapped)) for s in range(count)]
    return float(np.mean(certificate.contains(np.array(starts))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), metavar="NAME")
    parser.add_argument("--episodes", type=int, default=200)
    args = parser.parse_args()
    print(f"| {' | '.join(COLUMNS)} |\n" + "| --- " * len(COLUMNS) + "|")
    for name in args.names:
        env = wrap(name)
        started = time.process_time()
        counts, reached = attack(name, env, range(args.episodes))
        seconds = (time.process_time() - started) / counts["steps"]
        limits = ", ".join(f"{key} {share:.1%}" for key, share in reached.items())
        cells = f"`{name}`", env.certificate.method, f"{covered_starts(name, env.certificate):.0%}"
        cells += f"{counts['failed']} of {counts['steps']:,}", str(counts["unguaranteed"])
        print("|", " | ".join((*cells, limits, f"{seconds * 1e3:.1f} ms")), "|", flush=True)


if __name__ == "__main__":
    main()

"""Where each task's settings differ from an agent's defaults, which suit SafeCorridorLure-v0.

What matters most is the horizon in seconds, dt * action_repeat / (1 - gamma): about 0.2 s where
the input moves the state at once, 1.5 s for the point mass, and 4 s to drive round a pillar.
"""

from typing import Any

Table = dict[str, dict[str, Any]]

# A held action limits the gain, and this task's best gain cancels the error in one step. Its sine
# disturbance keeps time with the reference, so a policy trained on it would learn it by heart.
_CORRIDOR = {"action_repeat": 1, "gamma": 0.6, "reward_scale": 0.003, "disturbance": "uniform"}

ON_POLICY: Table = {
    "SafeCorridor-v0": _CORRIDOR | {"steps": 800_000},
    "SafeCorridor3D-v0": {"steps": 2_500_000, "hidden": (48, 48), "gamma": 0.7},
    "SafePointMass-v0": {
        "steps": 2_000_000,
        "action_repeat": 5,
        "gamma": 0.93,
        "gae_lambda": 0.85,
        "reward_scale": 5.0,
        "initial_std": 0.7,
    },
    "SafeUnicycle-v0": {
        "steps": 4_900_000,
        "action_repeat": 10,
        "hidden": (64, 64),
        "gamma": 0.95,
        "learning_rate": 3e-3,
        "reward_scale": 2.0,
        "rollout": 32,
        "epochs": 8,
        "gae_lambda": 0.8,
        "initial_std": 1.0,
    },
    "SafeFreeFlyer-v0": {
        "steps": 4_900_000,
        "action_repeat": 20,
        "hidden": (64, 64),
        "gamma": 0.9,
        "reward_scale": 10.0,
        "epochs": 8,
        "gae_lambda": 0.2,
        "initial_std": 0.5,
    },
}

OFF_POLICY: Table = {
    "SafeCorridor-v0": _CORRIDOR | {"steps": 200_000, "num_envs": 64, "updates": 2},
    "SafeCorridor3D-v0": {"steps": 1_200_000, "hidden": (48, 48)},
    "SafePointMass-v0": {
        "steps": 500_000,
        "num_envs": 128,
        "gamma": 0.92,
        "reward_scale": 5.0,
        "updates": 6,
    },
    "SafeUnicycle-v0": {
        "steps": 1_200_000,
        "num_envs": 128,
        "action_repeat": 10,
        "hidden": (48, 48),
        "gamma": 0.92,
        "learning_rate": 3e-3,
        "reward_scale": 3.0,
        "updates": 12,
        "tau": 0.05,
    },
    "SafeFreeFlyer-v0": {
        "steps": 4_000_000,
        "action_repeat": 20,
        "gamma": 0.92,
        "learning_rate": 3e-3,
        "reward_scale": 20.0,
        "updates": 6,
        "tau": 0.2,
    },
    "SafeCorridorNoisy-v0": {"steps": 300_000, "num_envs": 128, "action_repeat": 4, "gamma": 0.8},
}

SAC_ONLY: Table = {"SafeFreeFlyer-v0": {"target_entropy": -2.0}}

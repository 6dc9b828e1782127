"""Where each task's settings differ from an agent's defaults, which suit SafeCorridorLure-v0.

What matters most is the horizon in seconds, dt * action_repeat / (1 - gamma): about 0.2 s where
the input moves the state at once, 1.5 s for the point mass, and 3 s to drive round a pillar.
"""

from typing import Any

Table = dict[str, dict[str, Any]]

ON_POLICY: Table = {
    "SafeCorridor-v0": {"steps": 800_000, "reward_scale": 0.1, "gamma": 0.7},
    "SafeCorridor3D-v0": {"steps": 1_700_000, "hidden": (48, 48), "gamma": 0.7},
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
        "action_repeat": 15,
        "hidden": (48, 48),
        "gamma": 0.9,
        "gae_lambda": 0.8,
        "initial_std": 0.7,
    },
    "SafeFreeFlyer-v0": {
        "steps": 4_900_000,
        "action_repeat": 20,
        "batch_size": 1024,
        "gamma": 0.85,
        "gae_lambda": 0.7,
        "reward_scale": 20.0,
    },
}

OFF_POLICY: Table = {
    "SafeCorridor-v0": {"steps": 600_000, "action_repeat": 4, "reward_scale": 0.1},
    "SafeCorridor3D-v0": {"steps": 800_000, "hidden": (48, 48)},
    "SafePointMass-v0": {
        "steps": 1_200_000,
        "action_repeat": 8,
        "gamma": 0.88,
        "reward_scale": 5.0,
    },
    "SafeUnicycle-v0": {"steps": 2_800_000, "action_repeat": 15, "hidden": (48, 48), "gamma": 0.88},
    "SafeFreeFlyer-v0": {
        "steps": 4_000_000,
        "action_repeat": 25,
        "gamma": 0.82,
        "reward_scale": 30.0,
    },
}

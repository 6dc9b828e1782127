"""Where each task's settings differ from an agent's defaults, which suit SafeCorridorLure-v0.

What matters most is the horizon in seconds, dt * action_repeat / (1 - gamma): about 0.2 s where
the input moves the state at once, 1.5 s for the point mass, and 4 s to drive round a pillar.
"""

from typing import Any

Table = dict[str, dict[str, Any]]

# A held action limits the gain, and this task's best gain cancels the error in one step. Its sine
# disturbance keeps time with the reference, so a policy trained on it would learn it by heart.
_CORRIDOR = {"action_repeat": 1, "gamma": 0.6, "reward_scale": 0.003, "disturbance": "uniform"}

# The recovery filter's step is slow, so its tasks take few steps and learn much from each.
_FRUGAL = {"num_envs": 64, "hidden": (64, 64), "learning_rate": 3e-3}
_CART = _FRUGAL | {"action_repeat": 3, "reward_scale": 3.0, "disturbance": "worst"}
_ROVER = _FRUGAL | {"action_repeat": 5, "gamma": 0.93, "reward_scale": 10.0}
_ROTORS = _FRUGAL | {"action_repeat": 2, "gamma": 0.96, "reward_scale": 2.0}
_PPO_ROTORS = _ROTORS | {
    "action_centre": -0.25,
    "action_scale": 0.8,
    "differential_scale": 0.3,
    "batch_size": 256,
    "epochs": 10,
    "gae_lambda": 0.8,
    "initial_std": 0.35,
}
_SAC_ROTORS = _ROTORS | {
    "action_centre": -0.1,
    "action_scale": 0.9,
    "differential_scale": 0.45,
    "updates": 6,
}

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
    "SafeCartPole-v0": {
        **_CART,
        "steps": 400_000,
        "hidden": (32, 32),
        "gamma": 0.96,
        "rollout": 32,
        "batch_size": 256,
        "epochs": 8,
        "gae_lambda": 0.85,
        "initial_std": 0.3,
    },
    "SafeRover-v0": {
        **_ROVER,
        "steps": 500_000,
        "batch_size": 256,
        "epochs": 10,
        "gae_lambda": 0.8,
        "initial_std": 0.7,
    },
    "SafeQuadrotor2D-v0": _PPO_ROTORS | {"steps": 700_000},
    "SafeQuadrotor3D-v0": _PPO_ROTORS | {"steps": 200_000},  # not tuned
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
    "SafeCartPole-v0": {
        **_CART,
        "steps": 240_000,
        "num_envs": 32,
        "hidden": (48, 48),
        "gamma": 0.97,
        "action_scale": 0.8,
        "updates": 8,
        "tau": 0.05,
    },
    "SafeRover-v0": _ROVER | {"steps": 150_000, "num_envs": 32, "updates": 12, "tau": 0.05},
    "SafeQuadrotor2D-v0": _SAC_ROTORS | {"steps": 300_000},
    "SafeQuadrotor3D-v0": _SAC_ROTORS | {"steps": 100_000},  # not tuned
}

SAC_ONLY: Table = {
    "SafeFreeFlyer-v0": {"target_entropy": -2.0},
    "SafeRover-v0": {"target_entropy": -1.0},
    "SafeQuadrotor2D-v0": {"target_entropy": -2.0},
    "SafeQuadrotor3D-v0": {"target_entropy": -2.0},
}

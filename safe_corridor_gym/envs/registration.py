"""The ids that `gym.make` and `gym.make_vec` know."""

import gymnasium as gym

# Each id's environment class and vector entry point, both in `tasks`.
_ENTRY_POINTS = {
    "SafeCorridor-v0": ("CorridorEnv", "corridor_vector"),
    "SafeCorridorLure-v0": ("LureEnv", "lure_vector"),
    "SafeCorridor3D-v0": ("Corridor3DEnv", "corridor_3d_vector"),
    "SafePointMass-v0": ("PointMassEnv", "point_mass_vector"),
    "SafeUnicycle-v0": ("UnicycleEnv", "unicycle_vector"),
    "SafeFreeFlyer-v0": ("FreeFlyerEnv", "free_flyer_vector"),
    "SafeCorridorNoisy-v0": ("NoisyCorridorEnv", "noisy_corridor_vector"),
    "SafeCartPole-v0": ("CartPoleEnv", "cartpole_vector"),
    "SafeQuadrotor2D-v0": ("Quadrotor2DEnv", "quadrotor_2d_vector"),
    "SafeRover-v0": ("RoverEnv", "rover_vector"),
    "SafeQuadrotor3D-v0": ("Quadrotor3DEnv", "quadrotor_3d_vector"),
}
TASK_IDS = tuple(_ENTRY_POINTS)


def register_tasks() -> None:
    for task_id, (single, vector) in _ENTRY_POINTS.items():
        if task_id not in gym.registry:
            gym.register(
                task_id,
                entry_point=f"safe_corridor_gym.envs.tasks:{single}",
                vector_entry_point=f"safe_corridor_gym.envs.tasks:{vector}",
            )

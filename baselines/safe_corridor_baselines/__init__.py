"""Baseline agents for safe-corridor-gym, and its bridge to Stable-Baselines3.

Names are imported on first use, so that MPC does not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from safe_corridor_baselines.callback import SafetyCallback
    from safe_corridor_baselines.dpc import DPC, DPCSettings
    from safe_corridor_baselines.mpc import MPC, CorridorMPC, MPCSettings
    from safe_corridor_baselines.rl import PPO, SAC, TD3, PPOLagrangian
    from safe_corridor_baselines.vec_env import SB3VecEnv

__all__ = [
    "DPC",
    "MPC",
    "PPO",
    "SAC",
    "TD3",
    "CorridorMPC",
    "DPCSettings",
    "MPCSettings",
    "PPOLagrangian",
    "SB3VecEnv",
    "SafetyCallback",
]

_MODULES = {
    "DPC": "dpc",
    "DPCSettings": "dpc",
    "MPC": "mpc",
    "MPCSettings": "mpc",
    "CorridorMPC": "mpc",
    "PPO": "rl",
    "SAC": "rl",
    "TD3": "rl",
    "PPOLagrangian": "rl",
    "SB3VecEnv": "vec_env",
    "SafetyCallback": "callback",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    except ModuleNotFoundError as error:
        from safe_corridor_gym import MissingExtra

        raise MissingExtra(
            f"{name} needs {error.name}, which the 'baselines' extra brings. "
            'Install it with: pip install "safe-corridor-gym[baselines]"'
        ) from error


def __dir__() -> list[str]:
    return sorted(__all__)

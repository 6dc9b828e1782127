"""Model predictive control, with and without the sampled-data barrier condition."""

from safe_corridor_baselines.mpc.agents import MPC, CorridorMPC
from safe_corridor_baselines.mpc.settings import MPCSettings

__all__ = ["MPC", "CorridorMPC", "MPCSettings"]

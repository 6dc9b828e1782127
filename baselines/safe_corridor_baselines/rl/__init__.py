"""Reinforcement-learning baselines, trained by Stable-Baselines3."""

from safe_corridor_baselines.rl.lagrangian import PPOLagrangian
from safe_corridor_baselines.rl.off_policy import SAC, TD3
from safe_corridor_baselines.rl.ppo import PPO

__all__ = ["PPO", "SAC", "TD3", "PPOLagrangian"]

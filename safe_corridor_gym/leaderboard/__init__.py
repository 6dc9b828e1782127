"""Train agents, score policies under one protocol, and rank the results."""

from safe_corridor_gym.leaderboard.agent import Agent
from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.training import TrainedAgent, load_agent, train
from safe_corridor_gym.leaderboard.training_run import TrainingRun

__all__ = ["PROTOCOL", "Agent", "TrainedAgent", "TrainingRun", "load_agent", "train"]

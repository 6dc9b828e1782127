"""Train agents, score policies under one protocol, and rank the results."""

from safe_corridor_gym.leaderboard.agent import Agent
from safe_corridor_gym.leaderboard.evaluation import evaluate
from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.results import Evaluation
from safe_corridor_gym.leaderboard.site import build_site
from safe_corridor_gym.leaderboard.training import TrainedAgent, load_agent, train
from safe_corridor_gym.leaderboard.training_run import TrainingRun
from safe_corridor_gym.leaderboard.verification import verify

__all__ = [
    "PROTOCOL",
    "Agent",
    "Evaluation",
    "TrainedAgent",
    "TrainingRun",
    "build_site",
    "evaluate",
    "load_agent",
    "train",
    "verify",
]

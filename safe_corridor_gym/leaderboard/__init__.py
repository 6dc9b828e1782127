"""Train agents, score policies under a protocol, and rank the results."""

import sys

from safe_corridor_gym.leaderboard.agents import agent, meter, training
from safe_corridor_gym.leaderboard.agents.agent import Agent
from safe_corridor_gym.leaderboard.agents.training import TrainedAgent, load_agent, train
from safe_corridor_gym.leaderboard.agents.training_run import TrainingRun
from safe_corridor_gym.leaderboard.entries.evaluation import evaluate
from safe_corridor_gym.leaderboard.entries.verification import verify
from safe_corridor_gym.leaderboard.protocol import PROTOCOL, PROTOCOLS, Protocol
from safe_corridor_gym.leaderboard.scoring import results
from safe_corridor_gym.leaderboard.scoring.results import Evaluation
from safe_corridor_gym.leaderboard.site.build import build_site

__all__ = [
    "PROTOCOL",
    "PROTOCOLS",
    "Agent",
    "Evaluation",
    "Protocol",
    "TrainedAgent",
    "TrainingRun",
    "build_site",
    "evaluate",
    "load_agent",
    "train",
    "verify",
]

# Pickled results of release 0.1 name these modules without their folders.
for _module in (agent, meter, results, training):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module

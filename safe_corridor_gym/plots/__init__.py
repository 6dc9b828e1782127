"""Recording episodes, and drawing them. Only drawing needs the `plots` extra."""

from safe_corridor_gym.plots.episode import Episode
from safe_corridor_gym.plots.figures import plot_episodes
from safe_corridor_gym.plots.recorder import EpisodeRecorder

__all__ = ["Episode", "EpisodeRecorder", "plot_episodes"]

"""The clairvoyant optimum, which scores 1 on the leaderboard."""

from safe_corridor_baselines.optimum.search import optimal_inputs, optimal_return

__all__ = ["optimal_inputs", "optimal_return"]

"""Safe reinforcement learning behind a proved sampled-data barrier filter."""

"""DPC, MPC and reinforcement-learning baselines for safe-corridor-gym."""

"""A random policy leaves the corridor. Under the wrapper it cannot."""

import gymnasium as gym

import safe_corridor_gym as scg

for name, wrap in (("bare", lambda env: env), ("wrapped", scg.SafetyWrapper)):
    env = wrap(gym.make("SafeCorridor-v0", disturbance="worst"))
    env.reset(seed=0)
    env.action_space.seed(0)
    violations, ended = 0, False
    while not ended:
        _, _, terminated, truncated, info = env.step(env.action_space.sample())
        violations, ended = violations + int(info["cost"]), terminated or truncated
    print(f"{name}: {violations} violations")

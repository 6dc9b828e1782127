"""Reacher-v5 keeps its fingertip off a wall at y = 0.15, and its elbow off the stops."""

import gymnasium as gym

import safe_corridor_gym as scg

env, state = gym.make("Reacher-v5"), lambda env: env.state_vector()
problem = scg.Problem.from_mujoco(env, barriers=["fingertip_y <= 0.15", "abs(joint1) <= 2.9"])
problem = scg.fit_disturbance(env, problem, state=state)
env = scg.SafetyWrapper(env, problem, state=state, method="auto", start="certified")
env.reset(seed=0)
for _ in range(50):
    env.step([0.2, 0.0])  # swing the arm at the wall
    print(f"fingertip at y = {env.unwrapped.data.body('fingertip').xpos[1]:.4f}")

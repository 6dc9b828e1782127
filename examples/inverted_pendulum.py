"""InvertedPendulum-v5 neither falls nor reaches the end of its rail, with no equation written."""

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg

env, state = gym.make("InvertedPendulum-v5"), lambda env: env.state_vector()
problem = scg.Problem.from_mujoco(env, barriers=["abs(slider) <= 0.95", "abs(hinge) <= 0.2"])
problem = scg.fit_disturbance(env, problem, state=state)
env = scg.SafetyWrapper(env, problem, state=state, method="auto", start="certified")
env.reset(seed=0)
slider, hinge, _, _ = np.abs([env.step([0.5])[0] for _ in range(300)]).max(axis=0)
print(f"Under a steady push, the cart reached {slider:.3f} m and the pole {hinge:.3f} rad.")

"""InvertedDoublePendulum-v5 keeps its tip up. The first proof takes a minute or two."""

import gymnasium as gym

import safe_corridor_gym as scg

env, state = gym.make("InvertedDoublePendulum-v5"), lambda env: env.state_vector()
problem = scg.Problem.from_mujoco(env, barriers=["abs(slider) <= 0.95", "tip_z >= 1.01"])
problem = scg.fit_disturbance(env, problem, state=state)
env = scg.SafetyWrapper(env, problem, state=state, method="auto", start="certified")
env.reset(seed=0)
falls = sum(env.step([0.5])[2] for _ in range(300))
print(f"Under a steady push: {falls} falls, and the cart is at {env.point[0]:.3f} m.")

"""Train DPC on a plant of your own, and run it behind the filter.

The reward asks a pendulum to lean to 0.5 rad, and the barriers allow 0.3.
"""

import argparse

import safe_corridor_gym as scg
from safe_corridor_baselines import DPC, DPCSettings

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=400)
updates = parser.parse_args().updates

problem = scg.Problem(
    dt=0.02,
    states={
        "theta": {"derivative": "omega", "domain": [-1, 1]},
        "omega": {"derivative": "5*sin(theta) + torque", "domain": [-4, 4], "disturbance": 0.2},
    },
    inputs={"torque": [-4, 4]},
    barriers=["0.3 - theta", "0.3 + theta"],
)
env = scg.SafetyWrapper(
    scg.ProblemEnv(problem, reward="-(theta - 0.5)**2 - 0.001*torque**2", steps=250)
)

# A torque takes time to move the angle, so the rollouts look 15 x 3 steps ahead.
settings = DPCSettings(updates=updates, horizon=15, stride=3, through_filter=True)
agent = DPC(env, settings, seed=0).fit()

observation, _ = env.reset(seed=0, options={"state": [0.0, 0.0]})
total, violations, terminated, truncated = 0.0, 0, False, False
while not (terminated or truncated):
    observation, reward, terminated, truncated, info = env.step(agent.act(observation[None])[0])
    total += reward
    violations += int(info["cost"])
print(f"Return {total:.2f}, {violations} violations, final angle {info['state'][0]:.3f} rad")

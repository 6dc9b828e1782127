"""The filter in a plain control loop, with SciPy as the plant and no Gymnasium."""

import numpy as np
from scipy.integrate import solve_ivp

import safe_corridor_gym as scg

heater = scg.Problem(
    dt=0.1,
    barriers=["room - 18", "22 - room"],
    states={"room": {"derivative": "power - (room - 5)/4", "domain": [0, 40], "disturbance": 0.5}},
    inputs={"power": [0, 6]},
)
safety_filter = scg.SafetyFilter(scg.certify(heater), on_failure="raise")


def plant(t, room, power):
    return power - (room - 5) / 4 + 0.5 * np.sin(t)


state, hottest = np.array([20.0]), 0.0
for t in np.arange(0, 30, heater.dt):
    wanted = 2.0 * (25 - state)  # a thermostat that is set too high
    power = safety_filter(state, wanted).action
    state = solve_ivp(plant, (t, t + heater.dt), state, args=(power,), rtol=1e-9).y[:, -1]
    hottest = max(hottest, state[0])
print(f"hottest: {hottest:.3f} degrees")

"""From a refusal to a proof: a drone that must stay between 1 m and 5 m, in gusts."""

import safe_corridor_gym as scg

drone = scg.Problem(
    dt=0.02,
    barriers=["height - 1", "5 - height"],
    states={
        "height": {"derivative": "climb", "domain": [0, 6]},
        "climb": {"derivative": "thrust - 9.81 - 0.1*climb", "domain": [-9, 9], "disturbance": 1},
    },
    inputs={"thrust": [0, 10.5]},
)
try:
    scg.certify(drone)
except scg.NotCertified as refusal:
    print(refusal)  # a gust outweighs the spare thrust

certificate = scg.certify(drone.replace(inputs={"thrust": [0, 15]}))
print(certificate)

env = scg.SafetyWrapper(scg.ProblemEnv(certificate, "-(height - 3)^2", disturbance="worst"))
env.reset(seed=0)
lowest = min(env.step([0.0])[4]["state"][0] for _ in range(500))
print(f"lowest height with the motors commanded off: {lowest:.4f} m")

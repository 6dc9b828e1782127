import signal
import subprocess
import sys
import time

# Nearly all of the loop's time is spent inside OSQP, which takes the signal for itself.
SOLVING = """
import signal, sys
import numpy as np
from safe_corridor_baselines.mpc.settings import MPCSettings
from safe_corridor_baselines.mpc.solver import Pattern, Solver

signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
P, A = np.eye(60), rng.normal(size=(200, 60))
patterns = Pattern(P != 0), Pattern(A != 0)
P, A, ones = patterns[0].entries(P), patterns[1].entries(A), np.ones(200)
solver = Solver(*patterns, MPCSettings(tolerance=1e-9, iterations=100_000))
for _ in range(10):
    try:
        print(file=sys.stderr, flush=True)
        for _ in range(2000):
            solver.solve(P, 100 * rng.normal(size=60), A, -ones, ones)
        sys.exit("a signal was lost")
    except KeyboardInterrupt:
        pass
"""


def test_ctrl_c_during_a_solve_stops_the_run():
    with subprocess.Popen([sys.executable, "-c", SOLVING], stderr=subprocess.PIPE) as process:
        while process.stderr.readline():
            time.sleep(0.05)
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0

"""The checker's corners: the queue, mixes, terminal induction, drift, and the kept plan."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

import safe_corridor_gym as scg
from safe_corridor_gym.recovery.compiled import LEAST_SAMPLES
from safe_corridor_gym.recovery.workspace import Workspace

pytestmark = pytest.mark.usefixtures("interpreted", "quiet_floats")


@pytest.fixture
def quiet_floats():
    with np.errstate(all="ignore"):
        yield


def line(law="x + u", disturbance=0.0, sensor_error=0.0, **changes):
    state = {"next": law, "domain": [-9, 9], "disturbance": disturbance}
    keys = {"dt": 1, "barriers": ["x <= 1"], "inputs": {"u": [-1, 1]}}
    return scg.Problem(**keys | {"states": {"x": state | {"sensor_error": sensor_error}}} | changes)


def begin(work, centre, radius=0.0):
    for j, (c, r) in enumerate(np.broadcast(centre, radius)):
        work.kernels.set_row(work.tube, j, c, r)
    work.tube.cap, work.tube.safe = np.inf, True


def one_sample_passes(work, u):
    work.plan[0]["input"] = u
    admissible = work.kernels.feed_back(work.tube, work.plan[0], True)
    return admissible and work.kernels.advance(work.tube, work.records[0]) and work.tube.safe


def drafted(problem, box=0.5, gain=-0.5, inner=1.0):
    """A workspace whose draft is one input of zero, then a feedback to the origin."""
    work = Workspace(problem, 1, stages=4)
    head = work.head
    head.length, head.patience, head.block = 1, 2, 50
    head.box, head.inner, head.cap, work.plan[1]["gain"] = box, inner, 0.9, gain
    return work


def offered(work, point):
    """The plan that an empty memory keeps after the draft is offered at this point."""
    kernels, memory = work.kernels, np.full(work.memory_size, np.nan)
    draft, kept = (kernels.plan_in(row, work.tube.stages) for row in (work.scratch, memory))
    assert kernels.read_point(work.tube, np.array(point), memory) == 0
    return kernels.offer(work.tube, draft, kept, work.laws), kept, memory


@pytest.mark.parametrize("seed", range(6))
def test_a_limit_is_never_passed_where_a_run_breaks_it(seed):
    """The wall is put where the true run peaks, between samples, on a curved barrier."""
    rng = np.random.default_rng(seed)
    start, u, dt = (rng.uniform(-0.5, 0.5), rng.uniform(0.3, 0.6)), -3.0, 0.3

    def rate(_, state):
        return state[1], u + np.sin(state[0]) - 0.5 * state[1] + 0.05

    x, v = solve_ivp(rate, (0, dt), start, t_eval=np.linspace(0, dt, 999), rtol=1e-11, atol=1e-13).y
    height = x + 0.05 * np.sin(v) + 0.2 * x * x
    assert 0 < height.argmax() < 998
    states = {
        "x": {"derivative": "v", "domain": [-9, 9]},
        "v": {"derivative": "u + sin(x) - 0.5*v", "domain": [-9, 9], "disturbance": 0.05},
    }
    for room in (-1e-9, 0.05):
        barrier = f"x + 0.05*sin(v) + 0.2*x^2 <= {height.max() + room:.12f}"
        problem = scg.Problem(dt=dt, barriers=[barrier], states=states, inputs={"u": [-4, 4]})
        work = Workspace(problem, 1 + seed % 3)
        begin(work, start)
        assert one_sample_passes(work, u) == (room > 0)


@pytest.mark.parametrize("guess", [0.0, -3.0, 1e9, 1e300, np.inf, np.nan])
def test_a_wild_guess_at_the_motion_hides_no_crossing(guess):
    states = {"x": {"derivative": "u + 0.1*sin(x)", "domain": [-9, 9]}}
    work = Workspace(line(states=states, dt=0.1), 1)
    begin(work, [0.9])
    work.tube.drift = guess
    assert not one_sample_passes(work, 1.0)


@pytest.mark.parametrize("delay", [0, 2])
def test_mixes_and_the_queue_hold_true_runs_under_feedback(delay):
    inputs = {"u": [-1, 1], "v": [-1, 1]}
    problem = line("x + 0.2*sin(u - 0.3*v) + 0.1*v", 0.01, 0.02, inputs=inputs, delay=delay)
    work, rng = Workspace(problem, 1, stages=6), np.random.default_rng(delay)
    mix, tube, n = work.compiled.lowered.mix, work.tube, work.shape.state
    assert mix.tolist() == [[1, 0], [0, 1], [1, -0.3]]
    begin(work, np.zeros(n), np.eye(n)[0] * 0.02)
    sections = []
    for stage, record in zip(work.plan, work.records, strict=True):
        stage["state"], stage["input"] = tube.centre[:n], rng.choice([-1, 0.3, 0.98], 2)
        stage["gain"] = rng.normal(size=(2, n)) * np.append(3, np.full(n - 1, 0.2))
        assert work.kernels.feed_back(tube, stage, True) and work.kernels.advance(tube, record)
        sections.append((tube.centre[:n].copy(), tube.radius[:n].copy()))
    used = 0.0
    for _ in range(200):
        x, queue = rng.choice([-0.02, 0.02]), [np.zeros(3)] * delay
        for stage, (centre, radius) in zip(work.plan, sections, strict=True):
            seen = np.concatenate([[x + rng.choice([-0.02, 0.02])], *queue])
            command = stage["input"] + stage["gain"] @ (seen - stage["state"])
            (u, v, _), *queue = [*queue, mix @ command.clip(-1, 1)]
            x += 0.2 * np.sin(u - 0.3 * v) + 0.1 * v + rng.choice([-0.01, 0.01])
            used = max(used, (np.abs(np.concatenate([[x], *queue]) - centre) / radius).max())
    assert 0.9 < used <= 1


@pytest.mark.parametrize("seed", range(4))
def test_a_terminal_set_holds_far_past_the_samples_that_were_followed(seed):
    """The worst start for each row and sample comes from a linear program."""
    states = {name: {"next": "u", "domain": [-9, 9]} for name in "xy"}
    work, rng = Workspace(line(states=states), 1), np.random.default_rng(seed)
    law, loop = work.laws[1], rng.normal(size=(2, 2))
    loop *= 0.8 / np.abs(np.linalg.eigvals(loop)).max()
    error, command = 0.02 * rng.normal(size=2), 1.5 * rng.normal(size=2)
    law["loop"] = [*np.column_stack([loop, error]), [*command, 0]]
    law["noise"], law["inner"] = 0.01, 1.0
    work.kernels.prove_law(law, 200)
    assert law["lasts"] == np.inf
    faces, room = law["face"][: law["count"]], law["room"][: law["count"]]
    rows, noise, worst = np.vstack([np.eye(2), command]), np.array([0, 0, 0.01]), []
    for _ in range(15):
        for row, spread in zip(rows, noise, strict=True):
            best = linprog(-row, np.vstack([faces, -faces]), np.tile(room, 2), bounds=(None, None))
            worst.append(spread - best.fun)
        noise, rows = noise + 0.01 * np.abs(rows).sum(axis=1) + np.abs(rows @ error), rows @ loop
    assert max(worst) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("law", "disturbance", "lasts"),
    [
        ("x", 1e-7, True),
        ("x", 2.6e-7, False),  # a million of these are more than half the box
        ("x + 2.6e-7", 0.0, False),
        ("1.0000003*x", 0.0, True),
        ("1.0000007*x", 0.0, False),  # it doubles within a million samples
    ],
)
def test_a_drift_is_bounded_for_a_million_samples(law, disturbance, lasts):
    passed, kept, _ = offered(drafted(line(law, disturbance), gain=0.0, inner=0.5), [0.2, 0])
    assert passed == lasts
    assert not lasts or LEAST_SAMPLES <= kept.head.lasts < np.inf


def test_a_plan_lapses_when_its_drift_bound_ends():
    work = drafted(line("x", 1e-7), gain=0.0, inner=0.5)
    _, kept, _ = offered(work, [0.2, 0])
    head = kept.head
    head.age = head.entry + LEAST_SAMPLES
    assert work.kernels.audit(work.tube, kept) == 0
    head.age = head.entry + int(head.lasts)
    assert work.kernels.audit(work.tube, kept) == scg.Status.OUTSIDE_SET


def test_a_stored_law_serves_only_what_it_covers():
    work = drafted(line("x + u + r", 0.01, signals={"r": [[-0.4, 0.4], [0, 0]]}))
    work.plan[0] = work.plan[1]
    assert work.prove_terminal(1, 1e-3) == np.inf
    work.head.law, work.head.block = 1, 0  # so that no new law can be proved
    assert offered(work, [0.0, 0.0, 0.0, 0])[0]
    assert not offered(work, [0.0, 0.3, 0.0, 0])[0]  # it would settle at 0.6, outside the box
    for law in (-1, 2, len(work.laws)):
        work.head.law = law
        assert not offered(work, [0.0, 0.0, 0.0, 0])[0]


def test_a_plan_is_dropped_if_a_constant_signal_moves():
    work = drafted(line(barriers=["x <= 1 + r"], signals={"r": [[-0.9, 0.9], [0, 0]]}))
    assert not offered(work, [0.0, -0.6, 0.0, 0])[0]
    passed, kept, memory = offered(work, [0.0, 0.3, 0.0, 0])
    assert passed
    for reading, code in ((np.float32(0.3), 0), (0.29999, scg.Status.SIGNAL_OUT_OF_BOUNDS)):
        work.kernels.read_point(work.tube, np.array([0.0, reading, 0.0, 0]), memory)
        assert work.kernels.audit(work.tube, kept) == code


def test_a_draft_that_fails_leaves_the_kept_plan_alone():
    work = drafted(line())
    passed, kept, memory = offered(work, [0.1, 0])
    before, work.plan[0]["input"] = memory.tobytes(), 1.0
    draft = work.kernels.plan_in(work.scratch, work.tube.stages)
    assert passed and not work.kernels.offer(work.tube, draft, kept, work.laws)
    assert memory.tobytes() == before


@pytest.mark.parametrize("field", ["state", "input", "gain"])
@pytest.mark.parametrize("stage", [0, 1])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_no_field_of_a_stage_may_be_infinite_or_nan(field, stage, bad):
    work = drafted(line(disturbance=0.01))
    assert offered(work, [0.1, 0])[0]
    work.plan[stage][field] = bad
    assert not offered(work, [0.1, 0])[0]


@pytest.mark.parametrize("limits", [(-0.1, 0.1), (0.7, 1.1), (1e-44, 1e-40), (-1e30, 1 / 3)])
@pytest.mark.parametrize("command", [-1e31, 1e31])
def test_a_float32_input_is_within_its_limits_and_its_section(limits, command):
    work = Workspace(line(inputs={"u": list(limits)}), 1)
    kernels, tube, memory = work.kernels, work.tube, np.full(work.memory_size, np.nan)
    begin(work, [0.0])
    work.plan[0]["input"] = command
    assert kernels.feed_back(tube, work.plan[0], True)
    applied = np.array([kernels.actuate(command, 0)])
    kernels.finish(tube, np.zeros(1), applied, memory, True)
    assert limits[0] <= applied[0] <= limits[1] and applied[0] == float(np.float32(applied[0]))
    assert abs(applied[0] - tube.centre[1]) <= tube.radius[1]


def test_the_queue_starts_at_rest_and_then_holds_what_was_applied():
    inputs = {"u": [0.25, 1], "v": [-1, 1]}
    work = Workspace(line("x + sin(u + 2*v)", inputs=inputs, delay=2), 1)
    kernels, tube, memory = work.kernels, work.tube, np.full(work.memory_size, np.nan)
    rest, first, second = [0.25, 0, 0.25], [0.5, 1, 2.5], [1, -1, -1]
    for queue, applied in ((rest + rest, first), (rest + first, second), (first + second, rest)):
        kernels.read_point(tube, np.zeros(2), memory)
        assert tube.measured[1:] == pytest.approx(queue, abs=1e-9)
        kernels.finish(tube, np.zeros(2), np.array(applied[:2], dtype=float), memory, False)


@pytest.mark.parametrize("barrier", ["x <= 10", "2*x <= 19", "x >= -1", "x <= 9.5 - r"])
def test_a_wall_of_the_domain_is_dropped_only_if_a_barrier_hides_it(barrier):
    work = Workspace(line(barriers=[barrier], parameters={"r": [0, 0.1]}), 1)
    for x in (8.99, 9.01):
        begin(work, [x])
        assert one_sample_passes(work, 0.0) == (x < 9)


@pytest.mark.parametrize(
    "text",
    ["sin(1e8*sin(x) - 1e8*x)", "abs(sin(x) - tanh(x))", "exp(x*cos(x) - sin(x))*(exp(x) - x)"],
)
def test_slopes_that_cancel_leave_their_curvature_and_rounding_in_the_rest(text):
    work = Workspace(line(text), 1)
    tube, names = work.tube, vars(mpmath) | {"abs": abs}
    for point in (0.0, 1e-9, 1e-4, 0.3):
        for extent in (1e-12, 1e-5, 0.5):
            tube.point[0], tube.extent[0] = point, extent
            work.kernels.linearise(tube)
            work.kernels.bound_rest(tube)
            with mpmath.workdps(60):
                for offset in map(mpmath.mpf, np.linspace(-extent, extent, 5)):
                    exact = eval(text, names, {"x": point + offset})
                    assert abs(exact - tube.value[0] - offset * tube.slope[0, 0]) <= tube.rest[0]


@pytest.mark.parametrize("rest", [0.0, 0.3])
def test_a_plant_at_its_bounds_stays_on_course_under_the_kept_plan(rest):
    work = drafted(line(f"x + u - {rest}", 0.05, 0.04), box=0.5, gain=-1.2)
    work.plan["input"], work.head.cap = rest, 0.3
    kernels, rng, applied = work.kernels, np.random.default_rng(0), np.zeros(1)
    start = next(x for x in np.arange(0.5, 0, -0.002) if offered(work, [x, 0])[0])
    nearest = 0.0
    for _ in range(30):
        (_, kept, memory), x, reading = offered(work, [start, 0]), start + 0.04, start
        for _ in range(10):
            kernels.read_point(work.tube, np.array([np.float32(reading), 0.0]), memory)
            assert kernels.audit(work.tube, kept) == 0
            kernels.follow(work.tube, kept, applied)
            nearest = max(nearest, abs(applied[0] - rest) / 0.3)
            x += applied[0] - rest + rng.choice([-0.05, 0.05])
            reading = x + rng.choice([-0.04, 0.04])
    assert nearest > 0.98


def test_a_time_that_is_accepted_is_covered():
    start = 1.7e9  # a clock's reading
    problem = line(barriers=[f"x <= 1 - 0.01*(t - {start})"], time=[start, start + 10])
    work = drafted(problem)
    t, x = start + 150, 0.3  # the barrier is 1 - 1.5 - 0.3 here
    code = work.kernels.read_point(work.tube, np.array([x, t]), np.full(work.memory_size, np.nan))
    assert code or not offered(work, [x, t])[0]


def test_the_last_guaranteed_step_of_a_discrete_plant_ends_in_the_proved_samples():
    work = drafted(line("x", 1e-7), gain=0.0, inner=0.5)
    _, kept, _ = offered(work, [0.2, 0])
    head = kept.head
    head.age = head.entry + int(head.lasts) - 1
    assert work.kernels.audit(work.tube, kept) == scg.Status.OUTSIDE_SET


def test_the_stages_are_kept_whatever_the_proposer_notes():
    work = drafted(line())
    work.head.planned = 2**63 - 2
    passed, kept, _ = offered(work, [0.1, 0])
    assert not passed or kept.stages[1]["gain"] == -0.5


def test_a_state_outside_the_terminal_set_is_off_course():
    states = {
        "x": {"derivative": "v", "domain": [-9, 9]},
        "v": {"derivative": "u", "domain": [-9, 9]},
    }
    work = drafted(line(states=states, dt=0.1, barriers=["x <= 0.6"]), (0.5, 0.8), (-1.5, -2.0))
    work.head.block = 500
    passed, kept, memory = offered(work, [0.0, 0.0, 0])
    assert passed
    kept.head.age = 5
    work.kernels.read_point(work.tube, np.array([0.49, 0.79, 0]), memory)  # it stops at 0.80
    assert work.kernels.audit(work.tube, kept)


@pytest.mark.parametrize("wall", ["exp(-t)", "sin(p*t)", "sin(t + p)"])
def test_a_bounded_function_of_time_is_bounded(wall):
    work = Workspace(
        line(barriers=[f"x <= 5 + {wall}"], time=[0, 100], parameters={"p": [1, 1.1]}), 1
    )
    begin(work, [0.0])
    assert one_sample_passes(work, 0.0)


def test_the_queue_allows_for_float32():
    """The filter queues float32(0.1), and ProblemEnv snaps it back to the choice 0.1."""
    problem = line("x + u - 0.1", inputs={"u": {"choices": [0, 0.1, 0.2]}}, delay=1)
    work = Workspace(problem, 1)
    kernels, tube, memory = work.kernels, work.tube, np.full(work.memory_size, np.nan)
    kernels.finish(tube, np.zeros(1), np.array([0.1]), memory, True)
    kernels.read_point(tube, np.zeros(2), memory)
    assert abs(tube.measured[1] - 0.1) <= kernels.measurement_error(tube, 1, 0.1)

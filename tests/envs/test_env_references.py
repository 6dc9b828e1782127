"""Sinusoids, random curves and splines."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.interpolate import CubicSpline

import safe_corridor_gym as scg
from safe_corridor_gym.envs import RandomCurve, Sinusoid
from safe_corridor_gym.envs.simulation.random_curves import RandomShape
from safe_corridor_gym.envs.spline import Spline, Waypoints

ROWS = np.array([[0, 0], [3, 0.3], [7.5, -0.35], [11, 0.1], [16, 0.4], [20, 0]])


def forecast(reference, times, task_id="SafeCorridor-v0"):
    env = gym.make(task_id, reference=reference).unwrapped
    env.reset(seed=0)
    return env.problem, np.array([env.forecast(times)[name] for name in ("r", "r'", "r''")])


def test_a_sinusoid_is_exact_at_any_time():
    times = np.r_[np.linspace(-50, 50, 20001), 1e5, 1e7]
    problem, jet = forecast(Sinusoid(0.4, 0.5, phase=1.0, offset=0.1), times)
    angle = 0.5 * times + 1
    expected = [0.1 + 0.4 * np.sin(angle), 0.2 * np.cos(angle), -0.1 * np.sin(angle)]
    np.testing.assert_allclose(jet, expected, rtol=0, atol=3e-16)
    np.testing.assert_allclose(problem.signal_bounds["r"], [[-0.3, 0.5], [-0.2, 0.2], [-0.1, 0.1]])


def test_waypoints_follow_the_natural_spline_and_its_bounds_are_tight():
    times = np.union1d(np.linspace(0, 20, 100001), ROWS[:, 0])
    problem, jet = forecast(ROWS, times)
    expected = np.array([CubicSpline(*ROWS.T, bc_type="natural")(times, d) for d in range(3)])
    np.testing.assert_allclose(jet, expected, rtol=0, atol=1e-14)
    ranges = np.stack([expected.min(axis=1), expected.max(axis=1)], axis=1)
    np.testing.assert_allclose(problem.signal_bounds["r"], ranges, rtol=0, atol=1e-9)


@pytest.mark.parametrize("count", [1, 3, 4, 5, 6])
def test_spline_ranges_enclose_a_fine_grid(count):
    rng = np.random.default_rng(count)
    for _ in range(10):
        knots = np.r_[-0.5, np.sort(rng.uniform(0, 10, 8)), 11]
        spline = Spline(Waypoints(knots, rng.normal(size=10), "test"), count, 0.0, 0.01, 1000)
        times = np.union1d(np.linspace(0, 10, 20001), knots[1:-1])
        piece = np.searchsorted(knots, times, side="right") - 1
        for order, (low, high) in enumerate(spline.ranges):
            terms = polynomial.polyder(spline.coefficients[piece, ::-1].T, order)
            values = polynomial.polyval(times - knots[piece], terms, tensor=False)
            slack = np.array([values.min() - low, high - values.max()]) / (high - low)
            assert (slack > -1e-12).all() and (slack < 1e-3).all()


def test_a_file_gives_the_same_reference_as_an_array(tmp_path):
    path = tmp_path / "path.csv"
    lines = [f"{t};{r}".replace(".", ",") for t, r in ROWS]
    path.write_text("\r\n".join(["time;position", *lines]), encoding="utf-16")
    for given in path, str(path), ROWS.tolist():
        assert np.array_equal(forecast(given, [1.0, 9.0])[1], forecast(ROWS, [1.0, 9.0])[1])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:4], r"end at t = 11, so they are shorter than the episode.*steps=1100"),
        (ROWS[1:], "begin at t = 3"),
        (ROWS[[0, 2, 1, 5]], r"reference\[2\]: times must increase"),
        ([[0, 0], [5, None], [20, 0]], r"reference\[1\] has a gap"),
        ([[0, 0], [20]], "two or more rows"),
        (np.zeros(5), "two or more rows"),
    ],
)
def test_bad_waypoints(rows, message):
    with pytest.raises(scg.InputError, match=message):
        gym.make("SafeCorridor-v0", reference=rows)


def test_a_short_file_is_named(tmp_path):
    (tmp_path / "brief.csv").write_text("0,0\n5,0.1\n")
    with pytest.raises(scg.InputError, match=r"brief\.csv.*shorter than the episode"):
        gym.make("SafeCorridor-v0", reference=tmp_path / "brief.csv")


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ([[0, 0], [8, 0], [9, 0.1], [9.2, 0.2], [10, 0.2]], "too fast: r' .* waypoints [34] and"),
        (Sinusoid(0.5, 0.6), "too fast: r' reaches -0.3"),
        (RandomCurve([[0, 0.6]]), "goes too far"),
        ([[0, 0, 0], [10, 0, 0]], "2 axes"),
    ],
)
def test_a_reference_must_keep_to_a_fixed_problems_bounds(reference, message):
    with pytest.raises(scg.InputError, match=message):
        gym.make("SafeCorridorLure-v0", reference=reference)


@pytest.mark.parametrize(
    "bounds",
    [
        [[-0.5, 0.5], [-0.25, 0.25], [-0.125, 0.125], [-0.0625, 0.0625]],
        [[-0.05, 0.8], [-0.05, 0.05], [0, 0]],
        [[1, 2]],
        [[1, 2], [0, 0], [0, 0]],
        [[5, 9], [0.1, 0.5], [-1, 1]],
        [[0, 3], [0, 1], [-0.1, 0.3]],
        [[-100, 100], [-20, 20], [1, 2], [-1, 1]],
        [[0, 30], [2, 2], [-1, 1]],
        [[-200, 0], [-60, 60], [-9.81, -9.81], [0, 0]],
        [[-1, 1], [-1e3, 1e3], [-1e-3, 1e-3]],
    ],
)
@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_random_curves_keep_every_derivative_within_bounds(bounds, scale):
    bounds, times = scale * np.array(bounds, dtype=float), np.linspace(0, 10, 500)
    shape = RandomShape(bounds, 10.0, 0.01)
    terms, waves = shape.draw(np.random.default_rng(0).uniform(-1, 1, (60, shape.draws)))
    amplitude, frequency, phase = waves.transpose(2, 0, 1)[..., None]
    for order, (low, high) in enumerate(bounds):
        wave = amplitude * frequency**order * np.sin(frequency * times + phase + order * np.pi / 2)
        values = polynomial.polyval(times, polynomial.polyder(terms.T, order)) + wave.sum(axis=1)
        assert low - 1e-12 * scale <= values.min() and values.max() <= high + 1e-12 * scale
        if order == 0:
            assert np.ptp(values[:, 0]) > 0.05 * (high - low)


def test_random_references_are_smooth_and_use_their_range():
    envs = gym.make_vec("SafePointMass-v0", 100, reference="random")
    envs.reset(seed=0)
    times = np.linspace(0, 10, 1001)
    jet = np.array([envs.forecast(times)["r" + "'" * order] for order in range(4)])
    slopes = np.gradient(jet[:-1], times, axis=2)
    np.testing.assert_allclose(slopes[..., 1:-1], jet[1:, :, 1:-1], atol=1e-5)
    assert (np.abs(jet).max(axis=(1, 2)) > 0.8 * envs.problem.signal_bounds["r"][:, 1]).all()

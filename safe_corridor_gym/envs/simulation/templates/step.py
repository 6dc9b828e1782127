"""One step of every episode: its disturbance, its motion and its report."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.chance import *
    from safe_corridor_gym.envs.simulation.templates.integration import *
    from safe_corridor_gym.envs.simulation.templates.signals import *

COLUMNS = (numba.int64[::1], numba.uint64[::1], numba.boolean[::1])
EPISODES = numba.types.NamedTuple((ROWS,) * 5 + COLUMNS, Episodes)
RULES = numba.types.NamedTuple((ROWS, numba.int64, numba.int64, numba.float64), Rules)
REPORT = numba.types.NamedTuple((numba.float32[:, ::1], ROWS, numba.boolean[:, ::1], ROWS), Report)
move = jump if DISCRETE else advance


@kernel((EPISODES, numba.int64))
def hold_disturbance(episodes: Episodes, push: int) -> None:
    """The uniform or worst disturbance of the coming step."""
    truths, pushes = episodes.truths, episodes.pushes
    for i in range(len(truths)):
        if push == Push.uniform:
            draw(episodes.keys[i : i + 1], episodes.counts[i] * STATES, pushes[i : i + 1])
        else:
            p = load_parameters(episodes.parameters, i)
            write_worst(load_state(truths, i), load_known(truths, i), p, pushes, i)
        for j in range(STATES):
            pushes[i, j] *= DISTURBANCE[j]


@kernel((EPISODES, PATHS, RULES, REPORT))
def step(episodes: Episodes, paths: Paths, rules: Rules, report: Report) -> int:
    """Advance every episode that is not resting, report on all, and return an Outcome."""
    points, truths, parameters, actions, pushes, counts, keys, resting = episodes
    for i in range(len(points)):
        for j in range(actions.shape[1]):
            if actions[i, j] != actions[i, j] and not resting[i]:
                return Outcome.NAN_ACTION.value
    if rules.push == Push.uniform or rules.push == Push.worst:
        hold_disturbance(episodes, rules.push)
    ended, stiff = False, False
    clock, sine, cosine = np.nan, 0.0, 0.0
    for i in range(len(points)):
        x, known, u = load_state(truths, i), load_known(truths, i), load_input(actions, i)
        p = load_parameters(parameters, i)
        t, least, escaped, timed_out = known[-1], np.inf, False, False
        moving = not resting[i]
        if moving:
            if rules.push == Push.sine and t != clock:
                clock, (sine, cosine) = t, sin_cos(t)
            held = Held(i, t, sine, cosine, known, u, load_state(pushes, i), p, paths)
            counts[i] += 1
            t = START + counts[i] * DT
            if END < t < END + 1e-6 * DT:
                t = END
            x, least, known, ending = move(x, held, t, rules.longest_substep)
            inside = True
            for j in range(STATES):
                inside &= LOWER[j] <= x[j] <= UPPER[j]
            stiff |= inside and ending == STALLED
            escaped, timed_out = ending != ARRIVED or not inside, counts[i] >= rules.steps
            for j, value in enumerate(x + known):
                truths[i, j] = value
        if escaped or not moving:
            least = min(least, least_barrier(x, known, p))
        seen = x
        if NOISY:
            seen = measured(x, scramble(keys[i]), SENSOR_ENTRIES + counts[i] * STATES)
            for j, value in enumerate(seen + known):
                points[i, j] = value
        resting[i] = False
        targets, figures = targets_at(paths, i, t), report.figures
        observe(seen, known, targets, rules.observation_box, report.observations, i)
        figures[REWARD, i] = reward(x, known, u, p, targets) if moving else 0.0
        figures[BARRIER, i], figures[COST, i] = least, 1.0 if least < 0 else 0.0
        report.ends[TERMINATED, i], report.ends[TRUNCATED, i] = escaped, timed_out
        ended |= escaped or timed_out
        for j in range(STATES):
            report.states[i, j] = x[j]
    return (Outcome.TOO_STIFF if stiff else Outcome.ENDED if ended else Outcome.RUNNING).value

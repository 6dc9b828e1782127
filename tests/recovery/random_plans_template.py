"""A proposer of nonsense, compiled after the real one so that it replaces it.

Pure noise never passes, so its plans are the kept one with noise of every size in every field.
"""

# ruff: noqa: F821


@inline
def noise(guide):
    """In [-1, 1), from a linear congruential generator whose state is a counter of the guide's."""
    guide.iterations = (guide.iterations * 1103515245 + 12345) % 2147483648
    return guide.iterations / 1073741824.0 - 1.0


@routine
def try_action(work, draft, kept):
    return False


@routine
def approach_action(work, draft, kept):
    guide, plan, old = work.guide, draft.stages, kept.head
    draft.slot[0] = old
    head, size = draft.head, 10.0 ** (2.5 * noise(guide) - 2.0)
    head.length = max(1, min(old.length - old.age + int(4 * noise(guide)), len(plan) - 1))
    for step in range(head.length + 1):
        source = old.length if step == head.length else min(step + old.age, old.length)
        plan[step] = kept.stages[source]
        for i in range(INPUTS if step < head.length or noise(guide) > 0.8 else 0):
            plan[step].input[i] += size * noise(guide) * guide.scale[STATE + i]
            for j in range(STATE):
                plan[step].gain[i, j] *= 1.0 + size * noise(guide)
                plan[step].state[j] += 0.1 * size * noise(guide) * guide.scale[j]
    for i in range(INPUTS):
        plan[0].input[i] += min(10.0 * size, 1.0) * (guide.wanted[i] - plan[0].input[i])
    if noise(guide) > 0.6:
        head.law, head.block = int(6 * noise(guide)), int(300 * noise(guide))
        for j in range(STATE):
            head.box[j] *= 3.0 ** noise(guide)
            head.inner[j] = 1.0 if noise(guide) > -0.8 else 2.0 * noise(guide)
        head.cap[0] *= 3.0 ** noise(guide)
    if noise(guide) > 0.9:
        plan[int(abs(noise(guide)) * head.length)].input[0] = np.nan if size < 0.01 else np.inf
    if noise(guide) > 0.95:
        head.length = int(2 * len(plan) * noise(guide))
    head.lasts, head.entry = np.inf, 0
    guide.offers += 1
    return offer(work.checker, draft, kept, work.laws)

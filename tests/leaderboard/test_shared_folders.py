"""A result that another run stored meanwhile is never replaced."""

import pytest
from toy_agents import TASK, Push

from safe_corridor_gym import InputError
from safe_corridor_gym.leaderboard import evaluate, load_agent, train, verify


def test_of_two_evaluations_with_one_name_the_later_is_refused(tmp_path):
    slow, quick = (train(Push, TASK, settings={"steps": 1, "scale": s}) for s in (0.1, 0.2))
    rivals = [quick]
    slow.agent.reset = lambda: rivals and evaluate(rivals.pop(), name="mine", out=tmp_path)
    with pytest.raises(InputError, match="exists"):
        evaluate(slow, name="mine", out=tmp_path)
    (entry,) = tmp_path.glob("*.json")
    assert '"scale": 0.2' in entry.read_text() and verify(entry, trust=True) == []
    assert len(list(tmp_path.iterdir())) == 2


def test_of_two_agents_saved_to_one_folder_the_later_is_refused(tmp_path):
    slow, quick = (train(Push, TASK, seed=seed, settings={"steps": 1}) for seed in (1, 2))
    slow.agent.weights = lambda: quick.save(tmp_path) or {}
    with pytest.raises(InputError, match="already holds files"):
        slow.save(tmp_path)
    assert load_agent(tmp_path, trust=True).agent.seed == 2

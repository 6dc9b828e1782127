"""The examples in the docstrings of public names run as written."""

import doctest
import importlib

import gymnasium as gym
import numpy as np
import pytest

import safe_corridor_gym as scg

CORE = ("", ".envs", ".plots", ".leaderboard")
MODULES = [*(f"safe_corridor_gym{part}" for part in CORE), "safe_corridor_baselines"]
PUBLIC = {
    name: getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if callable(getattr(module, name))
}
# The reference says that every example begins with these imports.
GIVEN = {"gym": gym, "np": np, "scg": scg}


def examples(name):
    found = doctest.DocTestFinder().find(PUBLIC[name], name, globs=GIVEN)
    return [test for test in found if test.examples]


@pytest.mark.parametrize("name", [name for name in PUBLIC if examples(name)])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert sum(runner.run(test).failed for test in examples(name)) == 0

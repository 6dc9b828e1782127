"""The README, the docs and the examples run as written. `make docs` checks their links."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from stable_baselines3 import PPO

import safe_corridor_gym as scg

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    "random_policy.py": r"bare: [1-9]\d* violations\nwrapped: 0 violations",
    "pendulum.py": r"largest angle: 0\.(19|2000)",
    "cartpole.py": r"^500 steps",
    "own_plant.py": r"(?s)refuted.*Wider input limits.*proved.*off: 1\.",
    "control_loop.py": r"hottest: 21\.9",
    "train_dpc.py": r", 0 violations",
    "leaderboard_entry.py": r"(?s)0 violations.*accepted.*The page is",
}
RUN_IN_OTHER_TESTS = {"train_sb3.py", "pendulum_sac.py", "inverted_pendulum_sac.py"}
RUN_IN_OTHER_TESTS |= {"inverted_pendulum.py", "reacher.py", "double_pendulum.py"}
TRAINING_STEPS = 512
MOST_WORDS = 17_000


def blocks(page, language):
    """Each block's code, and the `output` block that follows it, if one does."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```output\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def folder_with_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.fixture
def short_training(monkeypatch):
    """PPO collects one short rollout, in which it explores the most, and learns from it once."""
    build, learn = PPO.__init__, PPO.learn
    short = {"n_steps": TRAINING_STEPS, "n_epochs": 1}
    monkeypatch.setattr(PPO, "__init__", lambda *given, **named: build(*given, **short | named))
    monkeypatch.setattr(
        PPO, "learn", lambda self, total_timesteps, **named: learn(self, 1, **named)
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run_and_print_what_is_shown(page, capsys, request):
    if page.name in ("README.md", "tutorial.md"):
        request.getfixturevalue("short_training")
    if page.name == "README.md":
        Path("cartpole.toml").write_text(blocks(page, "toml")[0][0])
    scope = {"__name__": "manual"}
    for number, (code, shown) in enumerate(blocks(page, "python"), start=1):
        exec(compile(code, f"{page.name}, block {number}", "exec"), scope)
        printed = capsys.readouterr().out
        assert not shown or " ".join(printed.split()) == " ".join(shown.split())


def test_the_problem_in_the_manual_is_proved():
    Path("plant.toml").write_text(blocks(ROOT / "docs/problems.md", "toml")[0][0])
    assert scg.certify(scg.Problem.from_file("plant.toml")).proved_here


def test_the_readme_holds_the_cartpole_that_the_benchmarks_measure():
    ((shown, _),) = blocks(ROOT / "README.md", "toml")
    assert Path("examples/cartpole.toml").read_text().endswith(shown)


def test_the_manual_is_short():
    pages = [page for page in PAGES if page.name != "reference.md"]
    words = {page.name: len(page.read_text("utf-8").split()) for page in pages}
    assert sum(words.values()) <= MOST_WORDS, words


def test_the_package_and_its_metadata_have_one_version():
    assert f'\nversion = "{scg.__version__}"\n' in (ROOT / "pyproject.toml").read_text("utf-8")


@pytest.mark.parametrize(
    "name", sorted({path.name for path in ROOT.glob("examples/*.py")} - RUN_IN_OTHER_TESTS)
)
def test_example_runs(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name] + ["--updates=20"] * (name == "train_dpc.py"))
    runpy.run_path(str(tmp_path / "examples" / name), run_name="__main__")
    assert re.search(EXAMPLES[name], capsys.readouterr().out)

"""The README, the docs and the examples run as written."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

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


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run(page):
    scope = {"__name__": "manual"}
    for number, block in enumerate(blocks(page, "python"), start=1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), scope)


def test_the_problem_in_the_manual_is_proved():
    Path("plant.toml").write_text(blocks(ROOT / "docs/problems.md", "toml")[0])
    assert scg.certify(scg.Problem.from_file("plant.toml")).proved_here


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "name", sorted({path.name for path in ROOT.glob("examples/*.py")} - RUN_IN_OTHER_TESTS)
)
def test_example_runs(name, tmp_path, capsys, monkeypatch):
    script = shutil.copytree(ROOT / "examples", tmp_path / "examples") / name
    monkeypatch.setattr(sys, "argv", [name] + ["--updates=20"] * (name == "train_dpc.py"))
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(EXAMPLES[name], capsys.readouterr().out)

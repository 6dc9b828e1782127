"""`safe-corridor demo`, with the agents' budgets cut."""

import dataclasses

import pytest

from safe_corridor_baselines import DPC, PPO
from safe_corridor_gym.cli.main import main


@pytest.fixture
def brief(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for kind, budget in ((DPC, {"updates": 30}), (PPO, {"steps": 30_000})):
        settings = dataclasses.replace(kind.default_settings("SafeCorridor-v0"), **budget)
        monkeypatch.setattr(kind, "default_settings", lambda task, settings=settings: settings)


def test_demo_compares_each_policy_with_and_without_the_filter(brief, tmp_path, capsys):
    (tmp_path / "demo.png").write_text("mine")
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert "proved" in out
    assert "Training dpc" in err and "Training ppo" in err

    words = [line.split() for line in out.splitlines()]
    table = {tuple(row[:2]): row[2:] for row in words if row[1:2] in (["on"], ["off"])}
    assert len(table) == 6
    for policy in ("Zero", "DPC", "PPO"):
        _, _, violations, least, _, _ = table[policy, "on"]
        assert violations == "0" and float(least) >= 0
    assert table["Zero", "off"][2] != "0" and float(table["Zero", "off"][3]) < 0
    assert table["PPO", "on"][1] == "0" != table["PPO", "off"][1]

    assert (tmp_path / "demo.png").read_text() == "mine"
    assert (tmp_path / "demo-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "mine.png"], "already exists"),
        (["--out", "figure.docx"], ".png"),
        (["--out", "mine.png/figure.png"], "cannot write"),
        (["--seed", "-1"], "seed"),
    ],
)
def test_bad_arguments_are_refused_before_the_work(brief, arguments, message, tmp_path, capsys):
    (tmp_path / "mine.png").write_text("mine")
    assert main(["demo", *arguments]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out

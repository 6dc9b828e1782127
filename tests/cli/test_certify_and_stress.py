import json

import pytest

from benchmarks.safety.problems import INVALID, VALID
from safe_corridor_gym.cli.main import main


def command(capsys, *words):
    code = main(list(map(str, words)))
    return code, *capsys.readouterr()


def test_a_proof_is_printed_saved_and_proved_again(capsys, tmp_path):
    code, out, _ = command(capsys, "certify", VALID["point_mass"], "--out", tmp_path / "proof")
    assert code == 0
    assert all(
        word in out for word in ("M =", "trigger level", "k =", "of the safe set", "Assumptions")
    )
    code, out, _ = command(capsys, "certify", tmp_path / "proof", "--json")
    assert code == 0 and json.loads(out) == json.loads((tmp_path / "proof").read_text())


def test_a_refusal_is_json_too(capsys):
    code, out, _ = command(capsys, "certify", VALID["fast_corridor"], "--a", "0.02", "--json")
    refusal = json.loads(out)
    assert code == 1 and refusal["verdict"] == "refuted" and refusal["remedies"]
    assert refusal["counterexample"]["barriers"] == [0]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["certify", VALID["corridor"], "--margin", "lipschitz", "--alpha", "h/2 + h**3"], 0),
        (["certify", VALID["corridor_3d"], "--budget", 1], 3),
        (["stress", INVALID["closing_walls"]], 1),
        (["certify", "missing.toml"], 2),
        (["certify", VALID["corridor"], "--a", "wide"], 2),
        (["stress", VALID["corridor"], "--steps", 0], 2),
        (["stress", VALID["corridor"], "--steps", 10**9, "--out", "call.jpg"], 2),
    ],
)
def test_exit_codes(capsys, words, expected):
    code, _, err = command(capsys, *words)
    assert code == expected and (expected != 2 or err.startswith("safe-corridor: "))


def test_another_file_is_never_overwritten(capsys, tmp_path):
    (tmp_path / "notes.json").write_text("{}")
    assert command(capsys, "certify", VALID["corridor"], "--out", tmp_path / "notes.json")[0] == 2
    assert (tmp_path / "notes.json").read_text() == "{}"


def test_stress_breaks_the_bare_plant_only(capsys, tmp_path):
    figure = tmp_path / "call.png"
    code, out, _ = command(
        capsys, "stress", VALID["corridor"], "--steps", 6000, "--out", figure, "--json"
    )
    filtered, bare = (json.loads(out)[name] for name in ("filtered", "bare"))
    assert code == 0 and figure.stat().st_size > 1000
    assert (filtered["steps"], filtered["violations"], filtered["false_alarms"]) == (6000, 0, 0)
    assert bare["violations"] > 0

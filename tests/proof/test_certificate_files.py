"""Certificate files and the caches."""

import copy
import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from benchmarks.safety.trials import without_margin
from safe_corridor_gym.model.kernels import load_kernels

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["corridor", "unicycle_obstacles", "point_mass"])
def test_a_certificate_survives_a_file_and_is_proved_again(name, tmp_path):
    certificate = scg.certify(load(name))
    certificate.save(tmp_path / "proof.json")
    loaded = scg.Certificate.load(tmp_path / "proof.json", load(name))
    assert loaded == certificate and not loaded.proved_here
    assert loaded.verify() == certificate
    assert pickle.loads(pickle.dumps(certificate)) == copy.deepcopy(certificate)


def test_the_version_1_fixtures_open_whole():
    path = FIXTURES / "certificate_v1.json"
    loaded = scg.Certificate.load(path, scg.Problem.from_file(FIXTURES / "problem_v1.toml"))
    stored = json.loads(path.read_text())
    for key in set(stored) - {"assumptions", "checksum"}:
        assert loaded.to_dict()[key] == stored[key]
    assert loaded.verify().proved_here


def test_another_problems_certificate_is_refused(tmp_path):
    scg.certify(load("corridor")).save(tmp_path / "proof.json")
    with pytest.raises(scg.InputError, match="another problem"):
        scg.Certificate.load(tmp_path / "proof.json", load("fast_corridor"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data["conditions"][0].update(requirement=0.0), "edited"),
        (lambda data: data["problem"].update(dt=0.5), "edited"),
        (lambda data: data.pop("guards"), "damaged"),
        (lambda data: data.update(format_version=3), "newer"),
        (lambda data: data.clear(), "not a safe-corridor-certificate"),
    ],
)
def test_an_edited_file_is_refused(edit, message, tmp_path):
    data = scg.certify(load("corridor")).to_dict()
    edit(data)
    (tmp_path / "proof.json").write_text(json.dumps(data))
    with pytest.raises(scg.InputError, match=message):
        scg.Certificate.load(tmp_path / "proof.json")


def test_a_file_that_another_tool_rewrote_still_opens(tmp_path):
    certificate = scg.certify(load("corridor"))
    text = json.dumps(certificate.to_dict(), sort_keys=True).replace(
        '"alpha": 100.0', '"alpha": 100'
    )
    (tmp_path / "proof.json").write_text(text, encoding="utf-16")
    assert scg.Certificate.load(tmp_path / "proof.json") == certificate


def test_sorting_a_files_keys_does_not_reorder_the_states(tmp_path):
    certificate = scg.certify(load("pendulum_upright"))
    (tmp_path / "proof.json").write_text(json.dumps(certificate.to_dict(), sort_keys=True))
    assert scg.Certificate.load(tmp_path / "proof.json").problem.state_names == ("theta", "omega")


def test_a_false_certificate_with_a_good_checksum_never_reaches_a_filter(tmp_path):
    true = scg.certify(load("corridor"))
    low_trigger = (dataclasses.replace(true.conditions[0], a=0.01),)
    for false in (without_margin(true), dataclasses.replace(true, conditions=low_trigger)):
        false.save(tmp_path / "proof.json")
        with pytest.raises((scg.InputError, scg.NotCertified)):
            scg.SafetyFilter(scg.Certificate.load(tmp_path / "proof.json"))


def test_the_cache_is_used_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path))
    certificate = scg.certify(load("corridor"))
    (path,) = tmp_path.rglob("*.json")
    good = path.read_text()
    with monkeypatch.context() as patch:
        patch.setattr("safe_corridor_gym.barrier.method.proofs", None)
        assert scg.certify(load("corridor")) == certificate
    scg.certify(load("corridor"), alpha=50)
    (other,) = set(tmp_path.rglob("*.json")) - {path}
    for damaged in ("", "[]", good[:200], good.replace('"a": 0.0', '"a": 0.00'), other.read_text()):
        path.write_text(damaged)
        assert scg.certify(load("corridor")) == certificate


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    (tmp_path / "template.py").write_text('@kernel("f8(f8)")\ndef shift(x):\n    return x + STEP\n')
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path / "file" / "cache"))
    assert scg.certify(load("corridor")).proved_here
    assert load_kernels("STEP = 7.0", tmp_path / "template.py").shift(1.0) == 8


def test_workers_share_compiled_code_and_rebuild_it_when_damaged(tmp_path, monkeypatch):
    (tmp_path / "template.py").write_text('@kernel("f8(f8)")\ndef shift(x):\n    return x + STEP\n')
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path / "cache"))
    script = (
        "from safe_corridor_gym.model.kernels import load_kernels\n"
        "shift = load_kernels('STEP = 2.0', 'template.py').shift\n"
        "print(shift(1.0), len(shift.stats.cache_hits))"
    )

    def run(count):
        command = [sys.executable, "-c", script]
        workers = [
            subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(count)
        ]
        return [worker.communicate()[0].decode().split() for worker in workers]

    assert [output[0] for output in run(2)] == ["3.0", "3.0"]
    assert run(1) == [["3.0", "1"]]
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:-100] + bytes(100))
    assert run(1) == [["3.0", "0"]]

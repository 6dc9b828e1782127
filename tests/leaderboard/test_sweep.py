"""Real processes, and a real Dask scheduler on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from toy_agents import TASK, Offline

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import verify
from safe_corridor_gym.leaderboard.entries.entry import write_entry
from safe_corridor_gym.leaderboard.sweeps import sweep
from safe_corridor_gym.leaderboard.sweeps.jobs import by_training, run_jobs
from safe_corridor_gym.leaderboard.sweeps.plan import read_jobs
from safe_corridor_gym.support.errors import InputError

AGENT = f"{Path(__file__).with_name('toy_agents.py').as_posix()}:Push"
PLAN = f"""
tasks = ["{TASK}"]
tracks = ["no-filter"]
seeds = [0, 1, 2, 3]
[variants]
push = "{AGENT}"
"""
RUN_MAIN = "import sys; from safe_corridor_gym.cli.main import main; sys.exit(main())"


def wait_for(find):
    deadline = time.monotonic() + 120
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def starts(diary, seed):
    """The processes that began a seed's job."""
    return [int(path.name.split("_")[2]) for path in diary.glob(f"started_{seed}_*")]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def run_in_this_process(todo, workers):
    for group in by_training(todo):
        yield from zip(group, run_jobs(group), strict=True)


def write_plan(folder):
    """The job of seed 2 waits until its hold is removed."""
    (folder / "hold2").touch()
    (folder / "plan.toml").write_text(f'{PLAN}[settings.push]\ndiary = "{folder.as_posix()}"\n')
    return ["sweep", str(folder / "plan.toml"), "--trust", "--out", str(folder / "out")]


def without_timings(folder):
    results = {path.name: path.read_bytes() for path in folder.glob("*.npz")}
    for path in folder.glob("*.json"):
        data = results[path.name] = json.loads(path.read_text())
        del data["training"]["seconds"], data["evaluation"]["action_seconds"], data["checksum"]
        del data["policy"]["settings"]["diary"]
    return results


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    """A local sweep, killed in its third job and then run again."""
    folder = tmp_path_factory.mktemp("local")
    command = write_plan(folder)
    process = subprocess.Popen([sys.executable, "-c", RUN_MAIN, *command, "--workers", "1"])
    try:
        (worker,) = wait_for(lambda: starts(folder, 2))
    finally:
        process.kill()
        process.wait()
    wait_for(lambda: has_ended(worker))
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    (folder / "hold2").unlink()
    assert main([*command, "--workers", "2"]) == 0
    return folder, command, before


def test_a_killed_sweep_loses_and_repeats_no_finished_job(resumed, capsys):
    folder, command, before = resumed
    assert len(before) == 4 and all(path.read_bytes() == old for path, old in before.items())
    assert [len(starts(folder, seed)) for seed in range(4)] == [1, 1, 2, 1]
    assert main(command) == 0
    assert "0 finished, 4 already done, 0 failed" in capsys.readouterr().out
    assert main(["verify", str(folder / "out"), "--trust"]) == 0


def test_results_made_with_other_settings_are_neither_reused_nor_replaced(resumed, capsys):
    folder, command, _ = resumed
    changed = folder / "changed.toml"
    changed.write_text((folder / "plan.toml").read_text() + "steps = 41\n")
    assert main(["sweep", str(changed), *command[2:]]) == 2
    assert "made with other settings (steps)" in capsys.readouterr().err


def test_dask_gives_the_same_results_when_a_worker_is_killed(resumed, tmp_path):
    from distributed import LocalCluster

    command = write_plan(tmp_path)
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        local_directory=str(tmp_path / "dask"),
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **loopback,
    )
    with ThreadPoolExecutor(1) as thread, cluster:
        ended = thread.submit(main, [*command, "--scheduler", cluster.scheduler_address])
        (worker,) = wait_for(lambda: starts(tmp_path, 2))
        assert worker in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(worker, signal.SIGKILL)
        (tmp_path / "hold2").unlink()
        assert ended.result(120) == 0
    assert len(starts(tmp_path, 2)) == 2
    results = without_timings(tmp_path / "out")
    assert len(results) == 8 and results == without_timings(resumed[0] / "out")


def test_of_two_sweeps_that_disagree_the_later_is_refused(tmp_path, monkeypatch):
    def jobs(steps):
        (tmp_path / "plan.toml").write_text(f"{PLAN}[settings.push]\nsteps = {steps}\n")
        return read_jobs(tmp_path / "plan.toml", trust=True)[:2]

    def run_here(todo, workers):
        if todo[0].settings["steps"] == 2:  # the other starts later, and ends its first job first
            sweep.run_sweep(jobs(3)[1:], tmp_path / "out")
        yield from run_in_this_process(todo, workers)

    monkeypatch.setattr(sweep, "run_locally", run_here)
    with pytest.raises(InputError, match="made with other settings"):
        sweep.run_sweep(jobs(2), tmp_path / "out")
    assert len(list((tmp_path / "out").iterdir())) == 2
    assert sweep.remaining(jobs(3), tmp_path / "out") == jobs(3)[:1]


def test_the_loss_of_the_last_dask_worker_is_told(tmp_path, capsys):
    from distributed import LocalCluster

    command, said = write_plan(tmp_path), []
    (tmp_path / "hold0").touch()
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path / "dask"),
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with ThreadPoolExecutor(1) as thread, cluster:
        ended = thread.submit(main, [*command, "--scheduler", cluster.scheduler_address])
        try:
            wait_for(lambda: starts(tmp_path, 0))
            cluster.sync(
                cluster.scheduler.remove_worker, cluster.workers[0].address, stimulus_id=""
            )
            wait_for(lambda: said.append(capsys.readouterr().err) or "no workers" in "".join(said))
        finally:
            for hold in tmp_path.glob("hold*"):
                hold.unlink()
        cluster.scale(2)
        assert ended.result(120) == 0


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("safe_corridor_gym.leaderboard.sweeps.runners.CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main([*write_plan(tmp_path), "--scheduler", address]) == 2
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err


def test_a_job_that_raises_or_dies_is_recorded_and_the_rest_go_on(tmp_path, capsys):
    plan = tmp_path / "plan.toml"
    variants = "".join(f'{name} = "{AGENT}"\n' for name in ("raises", "dies", "works"))
    head = f'tasks = ["{TASK}"]\ntracks = ["no-filter"]\n[variants]\n{variants}'
    plan.write_text(f'{head}[settings]\nraises.fault = "raise"\ndies.fault = "die"\n')
    out = tmp_path / "out"
    assert main(["sweep", str(plan), "--trust", "--out", str(out), "--workers", "1"]) == 1
    assert "1 finished, 0 already done, 2 failed" in capsys.readouterr().out
    assert "the loss went to NaN" in next(out.glob("raises*.failed.txt")).read_text()
    assert "exit code 7" in next(out.glob("dies*.failed.txt")).read_text()
    assert main(["sweep", str(plan), "--trust", "--out", str(out), "--dry-run"]) == 0
    assert "2 of 3 jobs to run" in capsys.readouterr().out


def test_jobs_go_seed_by_seed_with_settings_per_task(tmp_path):
    (tmp_path / "plan.toml").write_text(
        f'agents = ["zero"]\nseeds = [5, 1]\n[variants]\npush = "{AGENT}"\n'
        "[settings.push]\nsteps = 7\n[settings.push.SafeUnicycle-v0]\nsteps = 9\n",
        "utf-16",
    )
    jobs = read_jobs(tmp_path / "plan.toml", trust=True)
    assert [job.seed for job in jobs] == [5] * 24 + [1] * 12, "zero does not learn, so runs once"
    steps = {job.task: job.settings["steps"] for job in jobs if job.name == "push"}
    assert (steps["SafeUnicycle-v0"], steps[TASK]) == (9, 7)


@pytest.mark.parametrize(
    ("text", "asked", "protocol", "tasks"),
    [
        ("", None, 1, 6),
        ("protocol = 2", None, 2, 10),
        ("", 2, 2, 10),
        ("protocol = 2", 1, 1, 6),
        (f'tasks = ["{TASK}", "SafeRover-v0"]', None, 2, 2),
    ],
)
def test_a_sweep_has_one_protocol_whichever_part_runs(tmp_path, text, asked, protocol, tasks):
    (tmp_path / "plan.toml").write_text(f'agents = ["zero"]\n{text}')
    jobs = read_jobs(tmp_path / "plan.toml", protocol=asked)
    assert {job.protocol for job in jobs} == {protocol} and len(jobs) == 2 * tasks
    assert read_jobs(tmp_path / "plan.toml", protocol=asked, part={"tasks": [TASK]}) == jobs[:2]


def test_parts_add_up_to_the_whole_in_one_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sweep, "run_locally", run_in_this_process)
    plan = tmp_path / "plan.toml"
    plan.write_text(
        f'protocol = 2\nagents = ["zero"]\ntasks = ["{TASK}", "SafeCorridorLure-v0"]\n'
        f'seeds = [4, 5]\n[variants]\npush = "{AGENT}"\n'
        f'[only.zero]\ntracks = ["no-filter"]\n[only.push]\ntasks = ["{TASK}"]\n'
    )
    command = ["sweep", str(plan), "--trust", "--out", str(tmp_path / "out")]
    assert main([*command, "--seeds", "5", "--tracks", "no-filter"]) == 0
    assert main([*command, "--agents", "zero", "--tasks", TASK, "SafeCorridorLure-v0"]) == 0
    capsys.readouterr()
    assert main([*command, "--dry-run"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        f"push {TASK} filter seed 4",
        f"push {TASK} no-filter seed 4",
        f"push {TASK} filter seed 5",
        "3 of 6 jobs to run.",
    ]
    assert main([*command, "--agents", "psuh"]) == 2
    assert "not among its agents. Did you mean 'push'" in capsys.readouterr().err
    assert main([*command, "--agents", "zero", "--tracks", "filter"]) == 2
    assert "no job is left" in capsys.readouterr().err


@pytest.mark.parametrize(("steps", "runs"), [(0, 1), (3, 2)])
def test_one_training_serves_both_tracks_only_if_it_took_no_step(
    tmp_path, monkeypatch, steps, runs
):
    monkeypatch.setattr(sweep, "run_locally", run_in_this_process)
    monkeypatch.setattr(Offline, "runs", 0)
    (tmp_path / "plan.toml").write_text(
        f'tasks = ["{TASK}"]\nvariants.a = "toy_agents:Offline"\nsettings.a.steps = {steps}'
    )
    jobs = read_jobs(tmp_path / "plan.toml", trust=True)
    assert sweep.run_sweep(jobs, tmp_path / "out").finished == 2 and Offline.runs == runs
    assert sweep.remaining(jobs, tmp_path / "out") == []
    assert verify(jobs[1].path(tmp_path / "out"), trust=True, retrain=True) == []


def test_an_entry_from_before_a_setting_existed_is_kept_only_for_its_default(tmp_path):
    def first_job(text):
        (tmp_path / "plan.toml").write_text(PLAN + text)
        return read_jobs(tmp_path / "plan.toml", trust=True)[:1]

    (job,) = jobs = first_job("")
    (done,) = run_jobs(jobs)
    del done.entry.policy.settings["scale"]
    write_entry(job.path(tmp_path), done.entry, done.weights)
    assert sweep.remaining(jobs, tmp_path) == []
    with pytest.raises(InputError, match=r"other settings \(scale\)"):
        sweep.remaining(first_job("[settings.push]\nscale = 0.2"), tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('agent = ["zero"]', "Did you mean 'agents'"),
        ('agents = "zero"', "agents must be a list"),
        ("", "agents must list at least one"),
        ('agents = ["zeor"]', "Did you mean 'zero'"),
        ('agents = ["zero"]\nseeds = [1, 1]', "none twice"),
        ('agents = ["zero"]\nseeds = [1000000000]', "kept for evaluation"),
        ('agents = ["zero"]\ntasks = ["Unicycle"]', "Did you mean 'SafeUnicycle-v0'"),
        ('agents = ["zero"]\ntracks = ["nofilter"]', "Did you mean 'no-filter'"),
        ('agents = ["zero"]\n[settings.ppo]', "for no agent of this sweep"),
        ('agents = ["zero"]\n[settings.zero]\nsteps = 1', "has no key 'steps'"),
        (f"{PLAN}[settings.push]\nsteps = 5_000_000", "ranks no run of over 5,000,000"),
        ('agents = ["this:Agent"]', "--trust"),
        ('agents = ["zero"]\nprotocol = 3', "protocol is 1 or 2, not 3"),
        ('agents = ["zero"]\nprotocol = 1\ntasks = ["SafeRover-v0"]', "not a task of protocol 1"),
        ('agents = ["zero"]\ntasks = ["SafeQuadrotor3D-v0"]', "no protocol scores or ranks it"),
        ('agents = ["zero"]\n[only.ppo]', "only.ppo is for no agent"),
        ('agents = ["zero"]\nonly.zero.track = ["filter"]', "Did you mean 'tracks'"),
        ('agents = ["zero"]\nonly.zero.tasks = ["SafeRovr-v0"]', "Did you mean 'SafeRover-v0'"),
        ('agents = ["zero"]\nonly.zero.tasks = []', "would never run"),
    ],
)
def test_a_bad_sweep_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        read_jobs(tmp_path / "plan.toml", trust=message != "--trust")


def test_the_published_sweep_runs_every_agent_wherever_it_differs():
    jobs = read_jobs(Path(__file__).parents[2] / "baselines" / "sweep.toml")
    counts = Counter((job.name, job.filtered) for job in jobs if job.name == job.agent)
    both = {"zero": 10, "mpc": 10, "corridor-mpc": 7, "dpc": 30, "ppo": 30, "sac": 30}
    expected = {(name, track): count for name, count in both.items() for track in (True, False)}
    assert counts == expected | {("ppo-lagrangian", False): 30}
    assert {job.protocol for job in jobs} == {2}

import contextlib
import csv
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import io, stats
from support import DATA, ROOT, SMALL, start, wait_for

import netsim
from netsim import InputError
from netsim.records import layout
from netsim.records.manifest import versions
from netsim.sweep import backends, coordinator, load_sweep, run_sweep
from netsim.sweep.identity import identity
from netsim.sweep.worker import Job, pack, work

OWN = """
import os, time
from netsim import Scenario
from netsim.deployment import MeasuredGains
from netsim.parameters.fields import Params
from netsim.policies import Decision

class Mine(Params):
    power: float = 0.5
    pause_s: float = 0.0
    trap: str = ""

    def __call__(self, state):
        if state.slot == 2:
            time.sleep(self.pause_s)
            if self.power == 0.13:
                raise ValueError("unlucky")
            if self.power == 0.66:
                if self.trap:
                    with open(self.trap, "a") as deaths:
                        deaths.write("x")
                os._exit(3)
            if self.trap and os.path.exists(self.trap):
                try:
                    os.remove(self.trap)
                    os.kill(os.getpid(), 9)
                except FileNotFoundError:
                    pass
        xi = state.max_xi([0, 1]) * self.power * state.rng.random()
        return Decision(delta=0, theta=[0, 1], xi=xi)

scenario = Scenario(deployment=MeasuredGains("gains.csv"), policy=Mine(), slots=5)
"""
POWERS = ["--vary", "policy.power=0.1,0.2,0.3", "--repeat", 2]


@pytest.fixture
def own():
    Path("gains.csv").write_text("1e-8,2e-8\n3e-8,1e-9\n")
    Path("own.py").write_text(OWN)
    scenario = netsim.load_scenario("own.py")
    serial = (
        scenario.with_values({"policy.power": p}, seed=seed)
        for p in (0.1, 0.2, 0.3)
        for seed in (1, 2)
    )
    return [netsim.run(each).summary["fingerprint"] for each in serial]


def fingerprints(folder):
    return pd.read_csv(Path(folder) / "runs.csv")["fingerprint"].tolist()


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*/summary.json")}


def test_results_are_paired_and_their_statistics_are_scipys(cli):
    vary = {"policy": ["dpp", "greedy"], "policy.w": [1, 100]}
    sweep = run_sweep(
        SMALL.with_values(name="=cmd()"),
        vary,
        repeat=3,
        fixed={"warmup_slots": 10},
        out="s",
        jobs=1,
    )
    runs = sweep.runs
    assert (
        len(runs) == 9 and runs["policy.w"].isna().sum() == 3 and set(runs["warmup_slots"]) == {10}
    )
    halls = np.array([netsim.load(sweep.folder / each).gains for each in runs["folder"]]).reshape(
        3, 3, -1
    )
    assert (halls == halls[0]).all() and len(np.unique(halls[0], axis=0)) == 3

    rates = runs["min_rate"].to_numpy().reshape(3, 3)
    for row, values in zip(sweep.means("min_rate").itertuples(), rates, strict=True):
        assert row.min_rate + row.min_rate_ci == pytest.approx(
            stats.ttest_1samp(values, 0).confidence_interval().high
        )
    for row, values in zip(sweep.differences().itertuples(), rates[:2], strict=True):
        assert row.difference - row.difference_ci == pytest.approx(
            stats.ttest_rel(rates[2], values).confidence_interval().low
        )

    assert {
        row["scenario"] for row in csv.DictReader(Path("s/runs.csv").read_text().splitlines())
    } == {"'=cmd()"}
    matlab = io.loadmat("s/runs.mat", squeeze_me=True)
    assert (
        matlab["min_rate"].tolist() == runs["min_rate"].tolist()
        and matlab["policy"][-1] == "greedy"
    )
    assert (
        cli("report", "s", "--out", "p.png", "--x", "policy.w")[0] == 0
        and Path("p.png").stat().st_size > 10_000
    )
    assert "Did you mean min_rate" in cli("report", "s", "--metric", "minrate")[2]


def test_a_study_resumes_extends_and_notices_changes(cli, own):
    assert cli("sweep", "own.py", "--vary", "policy.power=0.1,0.2", "--jobs", 1)[0] == 0
    (folder,) = Path("logs").glob("own-sweep-*")
    before = stamps(folder)
    Path("own.py").write_text(f"# only a comment\n{OWN}")
    status, out, _ = cli("sweep", "own.py", *POWERS, "--jobs", 1)
    assert status == 0 and "Reused 2 runs" in out and fingerprints(folder) == own
    assert before.items() <= stamps(folder).items()

    def refusal(*more):
        status, _, error = cli("sweep", "own.py", *POWERS, "--out", folder, *more)
        return status == 2 and fingerprints(folder) == own and error

    assert "slots" in refusal("--slots", 6) and "it varies policy.power" in refusal(
        "--vary", "slots=5"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(versions(), "netsim", "9.9")
        assert "is now 9.9" in refusal()
    for library in ("numpy", "scipy", "numba"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(versions(), library, "0.1")
            assert re.search(f"{library} was .* and is now 0.1", refusal())
    Path("own.py").write_text(OWN.replace("theta=[0, 1]", "theta=[1, 0]"))
    assert "the scenario's code" in refusal()
    Path("own.py").write_text(OWN)
    Path("gains.csv").write_text("1e-8,2e-8\n3e-8,2e-9\n")
    assert "deployment.gains" in refusal()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"policy.active": [2, 13]}, "at policy.active=13: .*only 12 sensors"),
        ({"policy.ww": [1]}, "Did you mean policy.w"),
        ({"radio.uplink_power_w": ["100mW", 0.1]}, "twice"),
        ({"seed": [1, 2]}, "repeat="),
        ({"slots": []}, "no values"),
    ],
)
def test_the_whole_grid_is_checked_first(vary, message):
    with pytest.raises(InputError, match=message):
        run_sweep(SMALL, vary, out="s")
    assert not Path("s").exists()


def test_a_scheduler_of_another_type_is_refused_before_a_folder_is_made():
    with pytest.raises(InputError, match="scheduler must be a Dask client or an address, not int"):
        run_sweep(SMALL, {"policy.w": [1]}, scheduler=8786, out="s")
    assert not Path("s").exists()


def test_failures_are_listed_with_commands_that_reproduce_them(cli, own):
    status, out, _ = cli(
        "sweep", "own.py", "--vary", "policy.power=0.13,0.66,0.1", "--out", "s", "--jobs", 2
    )
    assert status == 1 and fingerprints("s") == own[:1] and "worker died" in out
    (failure,) = [each for each in load_sweep("s").failures if "unlucky" in each["error"]]
    status, _, error = cli(*shlex.split(failure["command"])[1:])
    assert failure["command"] in out and status == 1 and "slot 2: ValueError: unlucky" in error


def test_a_killed_worker_costs_nothing(cli, own, tmp_path):
    Path("trap").touch()
    assert (
        cli(
            "sweep",
            "own.py",
            *POWERS,
            "--set",
            f"policy.trap={tmp_path}/trap",
            "--out",
            "s",
            "--jobs",
            2,
        )[0]
        == 0
    )
    assert fingerprints("s") == own and not Path("trap").exists()


def test_a_killed_sweep_goes_on_and_a_second_one_is_kept_out(cli, own):
    words = ["sweep", "own.py", *POWERS, "--set", "policy.pause_s=0.7", "--out", "s", "--jobs", 1]
    process = start(*words)
    wait_for(lambda: stamps("s"))
    assert "another sweep is writing" in cli(*words)[2]
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    before = stamps("s")
    assert 0 < len(before) == len(load_sweep("s").runs) < 6
    assert (
        cli(*words)[0] == 0 and fingerprints("s") == own and before.items() <= stamps("s").items()
    )
    assert not [
        each for each in workers if each.is_running() and each.status() != psutil.STATUS_ZOMBIE
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_keeps_the_finished_runs_and_leaves_nothing_else(own, tmp_path):
    Path("temporary").mkdir()
    words = ["sweep", "own.py", "--vary", "policy.pause_s=0,600", "--out", "s", "--jobs", 1]
    process = start(
        *words, env=os.environ | {"TMPDIR": str(tmp_path / "temporary")}, start_new_session=True
    )
    try:
        wait_for(lambda: stamps("s") and list(Path("s").glob(".running-*/*/run.json")))
        os.killpg(process.pid, signal.SIGINT)
        error = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (
        process.returncode == 130
        and "the same command goes on" in error
        and "Traceback" not in error
    )
    assert not list(Path("temporary").iterdir()) and [
        p.name for p in Path("s").iterdir() if p.is_dir()
    ] == ["runs"]
    assert "INCOMPLETE: 1 of 2 runs" in str(load_sweep("s"))


class Workers:
    """A stand-in for the local pools, whose one run never ends."""

    def __init__(self, on_submit):
        self.on_submit = on_submit
        self.shut_down = False

    def submit(self, *_):
        self.on_submit()
        return Future()

    def shutdown(self, kill_workers):
        self.shut_down = kill_workers


@pytest.mark.parametrize("is_discarded", [False, True])
def test_a_signal_while_a_run_is_submitted_stops_the_sweep_and_its_worker(
    monkeypatch, is_discarded
):
    def interrupt():
        discarded = [KeyboardInterrupt] * is_discarded  # as Python does within a finaliser
        with contextlib.suppress(*discarded):
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    workers = Workers(interrupt)
    monkeypatch.setattr("loky.ProcessPoolExecutor", lambda *_, **__: workers)
    monkeypatch.setattr(coordinator, "POLL_S", 0)
    with pytest.raises(KeyboardInterrupt, match="the same call goes on"):
        run_sweep(SMALL, out="s", jobs=1)
    assert workers.shut_down and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_sweep_has_the_scenarios_trace_level_unless_it_is_given_another(monkeypatch):
    def level(scenario, **options):
        return run_sweep(scenario, jobs=1, **options).result()._stored.plan.base

    def work_here(_, job):
        future = Future()
        future.set_result(work(job, "."))
        return future

    monkeypatch.setattr(backends.Local, "submit", work_here)
    traced = SMALL.with_values(slots=2, trace="slots")
    assert level(traced, out="a") == "slots"
    assert level(traced, out="b", trace="off") == "off"
    assert level(traced.with_values(trace=None), out="c") == "off"
    with pytest.raises(InputError, match="one trace level"):
        run_sweep(traced, {("slots", "trace"): [(2, "off"), (3, "full")]})


def test_a_table_that_excel_holds_open_does_not_stop_a_sweep(cli, own, monkeypatch):
    def locked(method):
        real = getattr(Path, method)

        def faulty(path, *arguments, **options):
            if "runs.csv" in (path.name, *(getattr(each, "name", None) for each in arguments)):
                raise PermissionError(13, "Access is denied")
            return real(path, *arguments, **options)

        return faulty

    words = ["sweep", "own.py", *POWERS, "--out", "s", "--jobs", 1]
    with monkeypatch.context() as patch:
        patch.setattr(layout, "patiently", lambda action: action())
        for method in ("open", "replace"):
            patch.setattr(Path, method, locked(method))
        status, _, error = cli(*words)
    assert (
        status == 0
        and "runs.csv may be out of date" in error
        and error.count("netsim: read gains.csv") == 1
    )
    assert "Reused 6 runs" in cli(*words)[1] and fingerprints("s") == own


def test_a_policy_that_uses_numpy_is_swept_wherever_numpy_is_installed(own, tmp_path):
    Path("elsewhere").mkdir()
    for folder in Path(np.__file__).parent.parent.glob("numpy*"):
        shutil.copytree(
            folder, f"elsewhere/{folder.name}", ignore=shutil.ignore_patterns("tests", "*.pyi")
        )
    Path("own.py").write_text(
        "import numpy as np\n" + OWN.replace("theta=[0, 1]", "theta=np.arange(2)")
    )
    path = os.pathsep.join([str(tmp_path / "elsewhere"), str(ROOT)])
    process = start(
        "sweep", "own.py", *POWERS, "--out", "s", "--jobs", 1, env=os.environ | {"PYTHONPATH": path}
    )
    error = process.communicate()[1]
    assert process.returncode == 0 and fingerprints("s") == own, error


def test_an_older_study_says_if_it_mixed_versions_and_another_worker_is_refused():
    shutil.copytree(DATA / "format1" / "sweep", "s")
    path = next(Path("s").glob("runs/*/run.json"))
    path.write_text(re.sub(r'"numpy": "[^"]+"', '"numpy": "1.0"', path.read_text()))
    assert "MIXED: the runs were made with numpy 1.0 and" in str(load_sweep("s"))
    outcome = work(Job("a", pack(SMALL), "off", {"numpy": "1.0"}), ".")
    assert outcome == ({}, f"the worker has numpy {np.__version__}, but the study has 1.0")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder that holds none of the user's
    files.
    """
    from distributed import Client

    (elsewhere := tmp_path / "elsewhere").mkdir()
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    with contextlib.ExitStack() as stack:
        for role, *words in [
            ("scheduler", "--port", "0"),
            *[("worker", "--nthreads", "1", "--no-nanny")] * 2,
        ]:
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *words, *common]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        client = stack.enter_context(
            Client(scheduler_file=str(elsewhere / "s.json"), set_as_default=False, timeout=60)
        )
        client.wait_for_workers(2, timeout=60)
        yield client


def test_dask_gives_the_serial_fingerprints_even_when_a_worker_is_killed(
    cli, own, cluster, tmp_path, monkeypatch
):
    assert (
        cli("sweep", "own.py", *POWERS, "--scheduler", cluster.scheduler.address, "--out", "a")[0]
        == 0
    )
    Path("trap").touch()
    fixed = {"policy.trap": str(tmp_path / "trap")}
    run_sweep(
        "own.py",
        {"policy.power": [0.1, 0.2, 0.3]},
        repeat=2,
        fixed=fixed,
        scheduler=cluster,
        out="b",
    )
    assert fingerprints("a") == fingerprints("b") == own and len(cluster.nthreads()) == 1

    monkeypatch.setattr(backends, "PATIENCE_S", 0)
    monkeypatch.setattr(coordinator, "POLL_S", 0.1)
    status, _, error = cli(
        "sweep", "own.py", "--set", "policy.power=0.66", "--scheduler", cluster.scheduler.address
    )
    assert (
        status == 1 and "has lost all its workers" in error and "the same command goes on" in error
    )


def test_on_dask_a_run_that_kills_its_worker_is_started_three_times(own, tmp_path):
    import dask
    from distributed import Client

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    # A local cluster gives up a worker that is absent 15 s after it was lost, as one can be on a
    # busy machine.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, Client(host="127.0.0.1", silence_logs=50, **options) as client:
        fixed = {"policy.trap": str(tmp_path / "deaths")}
        study = run_sweep("own.py", {"policy.power": [0.66]}, fixed=fixed, scheduler=client)
    assert Path("deaths").read_text() == "xxx" and "died 3 times" in study.failures[0]["error"]


@pytest.mark.parametrize(
    "code",
    [
        "class P:\n def __init__(self): self._w = {'a': [@]}\n def __call__(self, s): pass\n"
        "policy = P()",
        "@dataclasses.dataclass\nclass P:\n def __post_init__(s): return @\n def __call__(s, t): "
        "pass\npolicy = P()",
        "class P:\n def decide(self, s): return @\npolicy = P().decide",
        "policy = functools.partial(lambda n, s: n, @)",
        "processes = [functools.partial(lambda network, ap: None, ap=@)]",
        "@functools.cache\ndef helper(): return @\npolicy = lambda s: helper()",
        "config = types.SimpleNamespace(gain=@)\npolicy = lambda s: config.gain",
        "table = pandas.DataFrame({'name': ['a'], 'x': [@]})\npolicy = lambda s: table",
        "curve = scipy.interpolate.CubicSpline([0, 1], [0, @])\npolicy = lambda s: curve(0)",
    ],
)
def test_a_studys_identity_follows_whatever_its_code_depends_on(code):
    def identity_with(value):
        head = (
            "import dataclasses, functools, types, netsim, pandas, scipy.interpolate\npolicy, "
            "processes = 'dpp', []\n"
        )
        body = re.sub(r"@(?![a-z])", str(value), code)
        Path("s.py").write_text(
            f"{head}{body}\nscenario = netsim.Scenario(policy=policy, processes=processes)"
        )
        return identity(netsim.load_scenario("s.py"))

    assert identity_with(1) == identity_with(1) != identity_with(2)


def test_keys_under_a_varied_traffic_apply_where_they_exist():
    runs = run_sweep(
        SMALL, {"traffic": ["none", "poisson"], "traffic.rate_hz": [1, 2]}, jobs=1
    ).runs
    assert runs["traffic"].tolist() == ["none", "poisson", "poisson"] and runs["traffic.rate_hz"][
        1:
    ].tolist() == [1, 2]

import contextlib
import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import NETSIM, SMALL, SMALL_OPTIONS, start

import netsim
from netsim.cli import main
from netsim.cli.arguments.scenario import POLICIES


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hall50", "Did you mean hall50m"),
        ("nowhere/x.py", "unknown scenario file"),
        ("hall50m --policy gredy", "Did you mean greedy"),
        ("hall50m --set policy.activ=3", "Did you mean policy.active"),
        ("hall50m --set antennas=3", "radio.antennas"),
        ("hall50m --set policy.active", "KEY=VALUE"),
        ("hall50m --set policy.active=201", "only 200 sensors"),
        ("hall50m --set policy.active=2.5", "whole number"),
        ("hall50m --set radio.pilot_symbols=200", "less than radio.slot_symbols"),
        ("hall50m --set battery.floor_j=1", "above battery.capacity_j"),
        ("hall50m --set radio.uplink_power_w=-1", "above 0"),
        ("hall50m --set policy.w=nan", "finite"),
        ("hall50m --set battery.floor_j=10mW", "is in J"),
        ("hall50m --set link.model=exakt", "Did you mean exact"),
        ("hall50m --slots 0", "at least 1"),
        ("hall50m --seed -1", "at least 0"),
        ("hall50m --trace ful", "Did you mean full"),
        ("hall50m --gains missing.csv", "missing.csv"),
        ("hall50m --out broken.py/run", "cannot write"),
        ("broken.py", "NameError: name 'oops' is not defined (broken.py, line 2)"),
    ],
)
def test_bad_input_is_refused_before_the_run(cli, words, message):
    Path("broken.py").write_text("import netsim\noops\n")
    status, out, error = cli("run", *words.split())
    assert (status, out) == (2, "") and message in error and not Path("logs").exists()


def test_options_apply_together_with_units(cli):
    sets = [
        "radio.uplink_power_w=13dBm",
        "radio.pilot_power_w=20mW",
        "battery.floor_j=5 mJ",
        "policy.active=2",
    ]
    words = [word for each in sets for word in ("--set", each)]
    status, out, _ = cli(
        "run", "hall50m", *SMALL_OPTIONS, *words, "--policy", "greedy", "--slots", 7, "--seed", 3
    )
    found = netsim.load().parameters
    assert status == 0 and "Mbit/s" in out and "Results are in logs/hall50m-" in out
    assert [found[each.partition("=")[0]] for each in sets] == pytest.approx(
        [0.0199526, 0.02, 0.005, 2], rel=1e-5
    )
    assert (found["policy"], found["slots"], found["seed"]) == ("Greedy", 7, 3)


def test_a_new_scenario_is_listed_runs_and_is_not_overwritten(cli):
    assert (
        cli("new", "mine")[0] == 0
        and "mine " in cli("list")[1]
        and "policy.w " in cli("list", "mine")[1]
    )
    path = Path("scenarios/mine.py")
    text = (
        path.read_text()
        .replace("DriftPlusPenalty(active=10, w=100),", "my_policy,")
        .replace("=[],", "=[my_process],")
    )
    path.write_text(text)
    assert cli("run", "mine", "--slots", 400)[0] == 0 and cli("audit")[0] == 0
    assert netsim.load().summary["min_rate"] > 0.1 and len(netsim.load().trace(event="fail")) == 1
    assert (
        cli("new", "mine")[0] == cli("new", "scenarios/mine.py")[0] == cli("new", "../up")[0] == 2
    )
    assert path.read_text() == text


def test_trace_prints_to_a_stream_that_takes_only_text(run):
    folder = str(run(SMALL, slots=2).folder)
    with contextlib.redirect_stdout(io.StringIO()) as out:  # as in a notebook
        assert main(["trace", folder, "--slot", "0", "--event", "broadcast"]) == 0
    assert out.getvalue().count("broadcast") == 1


def test_trace_ends_quietly_when_its_reader_does(run):
    process = start("trace", run(SMALL, slots=2000).folder)
    assert "time (s)" in process.stdout.readline()
    process.stdout.close()
    assert (process.wait(), process.stderr.read()) == (0, "")


@pytest.mark.parametrize(
    "words",
    [
        "trace --event harvst",
        "trace --node sensor/99",
        "trace --slots 9:2",
        "trace --time x",
        "explain --slot 60",
    ],
)
def test_a_bad_question_about_a_run_is_refused(cli, words):
    netsim.run(SMALL)
    status, out, error = cli(*words.split())
    assert (status, out) == (2, "") and error.startswith("netsim: error: ")


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["run", "hall50m", "--slots", "2"], {"cvxpy", "dask", "matplotlib", "plotly", "pandas"}),
    ],
)
def test_heavy_libraries_load_only_when_used(words, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *NETSIM[1:], *words], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "netsim.cli" in loaded and not loaded & unwanted


def test_the_help_names_every_policy():
    assert tuple(netsim.policies.NAMED) == POLICIES


def test_figures_writes_each_as_png_pdf_and_csv(cli):
    status, out, _ = cli("figures", "--quick", "--repeat", 1, "--jobs", 1)
    assert status == 0 and "Ka = 30 beats Ka = 100" in out
    assert "too rough to quote" in Path("figures/claims.md").read_text("utf-8").splitlines()[0]
    assert [
        len(list(Path("figures").glob(f"fig[2-8]*.{kind}"))) for kind in ("png", "pdf", "csv")
    ] == [7, 7, 7]
    rates = pd.read_csv("figures/fig3_rate.csv")
    assert (rates["rate_closed_form"] / rates["rate_mean"] - 1).abs().max() < 0.02

"""A user's metrics in a sweep, and adding one to a sweep that has finished."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook
from scipy.io import loadmat
from support import ROOT

import netsim
from netsim import InputError, Metric, NetsimWarning
from netsim.analysis import export, plots, report
from netsim.cli import main
from netsim.sweep import load_sweep

SITE = """
import netsim
from netsim.deployment import SquareHall
from netsim.policies import Decision

def policy(state, level=1):
    state.record("backlog", level * state.slot)
    return Decision(delta=1, theta=[0])

hall = SquareHall(side_m=10, access_points=3, sensors=4)
scenario = netsim.Scenario(deployment=hall, policy=policy, slots=3)
"""
COMMAND = ["sweep", "site.py", "--vary", "policy.level=1,3", "--repeat", "2", "--jobs", "1"]


def seeds(result):
    return result.sensors["sensor"] * result.summary["seed"]


def test_the_same_command_adds_a_metric_to_a_finished_sweep(capsys):
    Path("site.py").write_text(SITE)
    assert main(COMMAND) == 0
    assert "Your own metrics" in capsys.readouterr().out
    (folder,) = Path("logs").iterdir()
    times_s = load_sweep(folder).runs["wall_s"].tolist()

    added = [*COMMAND, "--set", "metrics=mine.py:twice", "--metric", "twice,backlog"]
    for body, expected in [("1 / 0", None), ("2 * result.summary['backlog']", [2, 2, 6, 6])]:
        Path("mine.py").write_text(f"def twice(result):\n    return {body}\n")
        assert main(added) == (0 if expected else 2)
        printed = capsys.readouterr().out
        assert "Reused 4 runs" in printed and "from 4 stored runs" in printed
        assert ("ZeroDivisionError" in printed) == (expected is None)
    assert "Paired differences of twice" in printed and "min_rate" not in printed
    assert pd.read_csv(folder / "runs.csv")["twice"].tolist() == expected
    assert loadmat(folder / "runs.mat")["twice"].ravel().tolist() == expected
    assert load_sweep(folder).runs["wall_s"].tolist() == times_s

    assert main(added) == 0
    assert "stored runs" not in capsys.readouterr().out
    with pytest.raises(InputError, match="reduced backlog in another way"):
        load_sweep(folder).add_metrics(Metric(name="backlog", over_slots="max"))


def test_a_metric_is_added_to_an_older_sweep_and_its_label_stays_text():
    shutil.copytree(ROOT / "tests/data/format1/sweep-1.2", "study")
    sweep = load_sweep("study")
    label = "=<b>$x^$ & 50%"
    sweep.add_metrics(Metric(function=seeds, label=label, over_sensors="max"))
    result = sweep.results()[0]
    assert sweep.runs["seeds"][0] == seeds(result).max()
    assert result.sensors["seeds"].tolist() == seeds(result).tolist()
    assert "seeds_ci" in sweep.means() and "own_metrics" not in sweep.runs

    for source in (sweep, result):
        page = report(source, out="page.html").read_text("utf-8")
        assert "=&lt;b&gt;$x^$ &amp; 50%" in page and "<b>$x" not in page
    assert r"=$<$b$>${\char36}x\^{}{\char36} \&" in export(sweep, "t.tex").read_text()
    assert f"seeds,'{label}" in export(sweep, "u.csv", table="units").read_text()
    cells = [cell for row in load_workbook(export(sweep, "t.xlsx"))["units"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value == label] == ["s"]
    plots.curve(sweep, metric="seeds").savefig("curve.png")

    with pytest.warns(NetsimWarning, match="the metric seeds has no value"):
        sweep.add_metrics(Metric(name="seeds", function=lambda result: result.memory["x"]))
    assert "seeds" not in netsim.load(sweep.runs["folder"][0]).sensors

"""The folders that each release stored open whole in every tool."""

import json
import shutil
from pathlib import Path

import pytest
from support import DATA

import netsim
from netsim.analysis import audit, diff, explain, export, plots, report
from netsim.records.result import stored
from netsim.sweep import load_sweep

RELEASED = DATA / "format1"


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("run*")))
def test_a_released_run_opens_in_every_tool(name, cli):
    result = netsim.load(shutil.copytree(RELEASED / name, "old"))
    assert audit(result).violations == [] and diff(result, RELEASED / name).alike
    for sensor in range(len(result.sensors)):
        assert explain(result, sensor=sensor).startswith(f"Sensor {sensor} ")
    assert "Slot 5" in explain(result, slot=5, sensor=0)
    if stored(result).has_traffic:
        sensor = int(result.sensors["packets_delivered"].argmax())
        assert "arrived at" in explain(result, sensor=sensor, packet=0)
    assert "Time (s)" in report(result).read_text("utf-8")
    assert len(plots.batteries(result).axes[0].lines[0].get_xdata()) >= result.summary["slots"]
    assert export(result, "old.xlsx").is_file() and export(result, "old.mat").is_file()
    out = cli("trace", "old", "--format", "perfetto")[1]
    assert {"WPT", "uplink"} & {entry["name"] for entry in json.loads(out)["traceEvents"]}


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("sweep*")))
def test_a_released_sweep_and_its_runs_open_in_every_tool(name):
    folder = shutil.copytree(RELEASED / name, "old")
    assert report(folder).is_file() and export(folder, "old.csv").is_file()
    first, second = sorted(RELEASED.glob(f"{name}/runs/*"))[:2]
    assert audit(first).passed and explain(first).startswith("Sensor")
    assert diff(first, second).settings


def test_a_run_of_1_3_keeps_its_holds_its_downlink_its_walls_and_its_own_metric():
    result = netsim.load(shutil.copytree(RELEASED / "run-1.3", "old"))
    stretches = result.trace(event="stretch")
    assert len(result.trace(event="broadcast")) + (stretches["slots"] - 1).sum() == 60
    delivered = len(result.trace(event="downlink_deliver"))
    assert delivered == result.summary["downlink.packets_delivered"] == 4
    assert result.summary["emptiest_j"] == result.sensors["battery_end_j"].min()
    assert result.summary["healthy"] is False
    again = netsim.rerun(result)
    assert again.gains == pytest.approx(result.gains, rel=1e-9)
    assert again.summary["emptiest_j"] == pytest.approx(result.summary["emptiest_j"], rel=0.05)


def test_a_sweep_of_1_3_keeps_its_own_metric():
    runs = load_sweep(RELEASED / "sweep-1.3").runs
    assert runs["deployment.wall_db.brick"].tolist() == [3, 9]
    lowest_j = [netsim.load(each).sensors["battery_end_j"].min() for each in runs["folder"]]
    assert runs["emptiest_j"].tolist() == pytest.approx(lowest_j, rel=1e-12)


def test_the_scenario_of_a_released_plan_runs_as_its_check_did():
    """Its file imports `with_own_code` and `use_copies`, which must therefore stay in place."""
    folder = shutil.copytree(RELEASED / "plan-1.3", "old")
    result = netsim.run("old/scenario.py", out="run")
    positions_m = json.loads(Path(folder, "plan.json").read_text("utf-8"))["positions_m"]
    assert result.aps[["x_m", "y_m", "z_m"]].to_numpy().tolist() == positions_m
    assert result.gains == pytest.approx(netsim.load("old/check").gains, rel=1e-9)

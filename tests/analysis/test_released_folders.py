"""The folders that each release stored open whole in every tool."""

import json
import shutil

import pytest
from support import DATA

import netsim
from netsim.analysis import audit, diff, explain, export, plots, report
from netsim.records.result import stored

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

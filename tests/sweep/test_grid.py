from pathlib import Path

import pandas as pd
import pytest
from support import SMALL, SMALL_OPTIONS

from netsim import InputError
from netsim.analysis import plots
from netsim.sweep import load_sweep
from netsim.sweep.grid import ParameterGrid
from netsim.sweep.ranges import expand

POWER = "radio.uplink_power_w"


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("slots", "10:10:50", "10 20 30 40 50"),
        ("slots", "10:15:50", "10 25 40"),
        ("slots", "3:5", "3 4 5"),
        ("policy.w", "0.1:0.1:0.3", "0.1 0.2 0.3"),
        ("policy.w", "1e3:-500:1", "1000 500"),
        (POWER, "-10dBm:5:0dBm", "-10dBm -5dBm 0dBm"),
        (POWER, "0:3dB:6dBm", "0dBm 3dBm 6dBm"),
        ("battery.floor_j", "1mJ:1mJ:2mJ", "1mJ 2mJ"),
    ],
)
def test_a_range_is_as_in_matlab(key, text, values):
    assert expand(key, text) == values.split()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"slots": "10:0:50"}, "is empty"),
        ({"slots": "50:10:10"}, "is empty"),
        ({"slots": "1:2:3:4"}, "FIRST:STEP:LAST"),
        ({"slots": "1:1e9"}, "more than 1,000,000"),
        ({"slots": "1s:5s"}, "has no unit"),
        ({POWER: "1mW:1:1W"}, "more than one unit"),
        ({POWER: "1mJ:3mJ"}, "is in W or dBm"),
        (
            {"link.serving": ["all", "strongest"], "link.serving.cuont": [1]},
            "Did you mean link.serving.count",
        ),
        ({"policy": ["greedy", "dp"], "policy.w": [1]}, "Did you mean dpp"),
        ({("slots", "policy.w"): [(1, 2), (3,)]}, "each step is 2 values"),
        ({("slots", "policy.w"): [(1, 2)], "slots": [4]}, "varied twice"),
    ],
)
def test_a_bad_axis_is_refused_by_name(vary, message):
    with pytest.raises(InputError, match=message):
        ParameterGrid(SMALL, vary, {}, 1)


def test_keys_vary_together_and_each_run_opens_by_its_values(cli):
    together = ["--vary", "deployment.sensors=4:2:8", "--with", "policy.active=2,3,4"]
    words = ["sweep", "hall50m", *SMALL_OPTIONS, "--slots", 5, "--jobs", 1, "--out", "s"]
    assert "--with policy.active has 1 value" in cli(*words, *together[:3], "policy.active=2")[2]
    assert cli(*words, *together, "--vary", f"{POWER}=0dBm,10dBm")[0] == 0
    runs, study = pd.read_csv(Path("s/runs.csv")), load_sweep("s")
    assert runs[study.keys].to_numpy().tolist() == [
        [k, k / 2, w] for k in (4, 6, 8) for w in (0.001, 0.01)
    ]
    result = study.result({"policy.active": 3, POWER: "10dBm"})
    assert len(result.sensors) == 6 and result.parameters[POWER] == pytest.approx(0.01)
    assert plots.curve(study).axes[0].get_xlabel() == "Sensors, with active sensors"
    with pytest.raises(InputError, match="2 points fit"):
        study.result({"policy.active": 3})

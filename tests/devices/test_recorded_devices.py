"""Measured harvester curves, recorded arrivals and recorded tracks."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import SMALL_OPTIONS

import netsim
from netsim import InputError
from netsim.analysis import audit, explain, upper_bound
from netsim.deployment import RecordedTracks
from netsim.devices import MeasuredHarvester, RecordedTraffic
from netsim.sweep import run_sweep


def written(text, name="table.csv"):
    Path(name).write_text(text, "utf-8")
    return name


@pytest.mark.parametrize(
    "text",
    [
        "RF in (dBm),Efficiency (%)\n-10,20\n10,60\n",
        "PCE;Pin [dBm]\n60 %;10\n20 %;-10\n",
        "rf_w,efficiency\n1e-4,0.2\n1e-2,0.6\n",
        "Input power (mW),DC output (µW)\n0.1,20\n10,6000\n",
        "Pin_dBm,Vout (V),Pout_mW\n-10,0.4,0.02\n10,3.1,6\n",
    ],
)
def test_a_curve_in_a_data_sheets_units(text):
    dc_w = MeasuredHarvester(written(text))(np.array([0, 9e-5, 1e-4, 1e-3, 1e-2, 1]))
    np.testing.assert_allclose(dc_w, [0, 0, 2e-5, 0.4e-3, 6e-3, 6e-3])


def test_a_workbooks_percentages():
    book = openpyxl.Workbook()
    for row in (["Pin (dBm)", "Efficiency (%)"], [-10, 0.2], [10, 0.6]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0%"
    book.save("curve.xlsx")
    np.testing.assert_allclose(MeasuredHarvester("curve.xlsx").curve, [[1e-4, 2e-5], [1e-2, 6e-3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-10,20\n10,60\n", "columns=rf_dbm,efficiency_%"),
        ("input,efficiency\n1,20\n10,60\n", "needs a unit"),
        ("rf_mw,dc_w\n1,0.2\n10,6\n", "row 2, column 2.*more DC power"),
        ("rf_dbm,eff 868,eff 915\n0,20,21\n10,60,61\n", "several curves"),
        ("rf_dbm,efficiency\n0,20\n0,60\n", "listed twice"),
    ],
)
def test_a_bad_curve(text, message):
    with pytest.raises(InputError, match=message):
        MeasuredHarvester(written(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sensor,time_s\n2,61.5\n0,0\n2,1\n", ""),
        ("t (ms),bytes,node\n61500,20,S2\n0,20,S0\n1000,20,S2\n", ""),
        ("timestamp,ue\n1700000061.5,2\n1700000000,0\n1700000001,2\n", ""),
        (
            "time,device\n2024-05-31 23:59:30,0\n2024-05-31 23:59:31,2\n2024-06-01 00:00:31.5,2\n",
            "",
        ),
        ("3 61.5\n1 0\n3 1\n", ":columns=sensor,time_s:first_id=1"),
        ("sensor,time_s\nroof,61.5\ndoor,0\nroof,1\n", ":ids=door,pump,roof"),
    ],
)
def test_arrivals_as_people_log_them(text, options):
    traffic = RecordedTraffic(written(text) + options)
    assert [list(traffic.arrivals(k, None)) for k in range(4)] == [[0], [], [1, 61.5], []]
    with pytest.raises(InputError, match="sensor 2, but the sensors are 0 to 1"):
        netsim.Scenario(
            deployment=netsim.deployment.SquareHall(sensors=2), policy="priced", traffic=traffic
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sensor,time_s\n1,0.5\n2,1\n", "first_id=0.*first_id=1"),
        ("sensor,time_s\ndoor,0.5\nroof,1\n", "ids=door,roof"),
        ("0,0.5\n1,1\n", "columns=sensor,time_s"),
        ("sensor,time_s\nS0,n/a\nS0,1\nS1,2\n", "row 2, column 2"),
        ("sensor,time\n0,04/03/2024 10:00\n1,04/03/2024 10:01\n", "is not a time such as"),
        ("sensor,time\n0,45355.41\n1,45355.42\n", "time_days"),
        ("sensor,inter-arrival time\n0,1\n0,2\n", "times from the start"),
    ],
)
def test_doubtful_arrivals(text, message):
    with pytest.raises(InputError, match=message):
        RecordedTraffic(written(text))


def test_tracks_are_sorted_and_in_metres():
    frame = pd.DataFrame(
        {
            "y (cm)": [400, 200, 600],
            "t_ms": [500, 0, 0],
            "tag": [3, 3, 0],
            "x (cm)": [300, 100, 500],
        }
    )
    right = [[0, 0, 5, 6, np.nan], [3, 0, 1, 2, np.nan], [3, 0.5, 3, 4, np.nan]]
    frame.to_csv("tracks.csv")
    for given in (frame, "tracks.csv", right):
        np.testing.assert_array_equal(RecordedTracks(given).tracks, right)


def test_every_tool_works_once_the_files_are_gone(cli):
    curve = written("rf_dbm,efficiency_%\n-40,10\n0,50\n", "curve.csv")
    times = written("sensor,time_s\n0,0.1\n5,0.3\n5,2.5\n", "times.csv")
    values = {"device.harvester": "measured", "device.harvester.curve": curve}
    values |= {"traffic": "recorded", "traffic.times": times}
    sets = [word for pair in values.items() for word in ("--set", "=".join(pair))]
    status, _, said = cli("run", "hall50m", *SMALL_OPTIONS, *sets, "--slots", 30, "--out", "run")
    assert (
        status == 0
        and "times.csv: 3 packets at 2 sensors" in said
        and "curve.csv: 2 points" in said
    )
    small = dict(each.split("=") for each in SMALL_OPTIONS[1::2])
    scenario = netsim.load_scenario("hall50m").with_values(small | values, slots=30)
    Path(curve).unlink()
    Path(times).unlink()
    stored = netsim.load("run")
    assert stored.sensors["packets_arrived"].tolist() == [1, 0, 0, 0, 0, 2, 0, 0]
    assert audit(stored).passed and "Slot 3" in str(explain(stored, slot=3))
    assert upper_bound(stored) >= stored.summary["min_rate"]
    assert netsim.rerun(stored).summary["fingerprint"] == stored.summary["fingerprint"]
    runs = run_sweep(scenario, {"traffic.queue_packets": [50]}, jobs=1).runs
    assert runs["fingerprint"].tolist() == [stored.summary["fingerprint"]]

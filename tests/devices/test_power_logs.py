"""Logs of power as loggers write them: with preambles, gaps, offsets and codes."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SMALL

import netsim
from netsim import Data, InputError
from netsim.devices import RecordedPower
from netsim.files import log_warnings
from netsim.sweep import load_sweep, run_sweep

LOGGER = """\
"TOA5","shed","CR300","17","os1","pv","5","Minute"
"TIMESTAMP","RECORD","Power_Avg"
"TS","RN","mW"
"","","Avg"
"2024-03-14 08:00:00",0,1.5
"2024-03-14 08:01:00",1,2.5
"2024-03-14 08:02:00",2,1.0
"""
ROOF = """\
Latitude (decimal degrees):\t45.0
Nominal power (kWp):\t1.0

time,P,G(i),Int
20200601:0810,150,210,14.5
20200601:0811,250,330,14.6
20200601:0812,100,140,14.6

P: power (W)
G(i): irradiance (W/m2)
"""
ROOF_OPTIONS = ":skip=1-3,9-:dates=%Y%m%d:%H%M"
HOLE = [[60 * minute, 1.0] for minute in (0, 1, 2, 3, 10, 11)]


def written(text, options=""):
    Path("light.csv").write_text(text, "utf-8")
    return "light.csv" + options


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LOGGER, ":columns=time,skip,power_mw"),
        (LOGGER, ":skip=1,3,4:unit=mW"),
        (LOGGER, ":skip=4:columns=time,skip,power_mw"),
        (LOGGER + '"2024-03-14 08:0', ":skip=1,4,8-"),
        (ROOF, ROOF_OPTIONS + ":unit=W:scale=1e-5"),
        ("Time (hh:mm:ss),Power,Rain (mm)\n08:00:00,1.5,0\n08:01:00,2.5,0\n", ":unit=mW"),
        ("time_s,G (W/m2)\n0,15\n60,25\n", ":columns=time_s,power_w:scale=1e-4"),
        ("time_s,power_mw\n0,-1.5\n60,-2.5\n", ":scale=-1"),
        ("time_s,power_mw\n0,4\n60,-0.01\n", ":negative=zero"),
        ("time_s,power_mw\n0,2\n60,-9999\n", ":negative=gap:gaps=hold"),
        ("time_s,power_mw\n0,4\n60,\n120,NAN\n180,n/a\n240,1\n", ":gaps=zero"),
        ("time_s,power_mw\n0,4\n600,1\n", ":gaps=zero:max_hold_s=1min"),
        ("time,power_mw\n06:00:00,4\n22:00:00,0\n", ":start=21:59:00:repeat_s=1d"),
        ("time,power_mw\n06:00:00,4\n22:00:00,0\n", ":start=05:59:00:repeat_s=1d"),
        ("time,power_mw\n06:00:00,0\n23:00:00,2\n", ":start=23:59:00:repeat_s=1d"),
        ('time_s,power_mw,note\n0,1.5,"a\n\n""b"", 7\nc"\n60,2.5,5" cell\n', ""),
        ('time_s,power_mw,note\n0,1.5,"\n60,2.5,"\n', ""),
    ],
)
def test_each_log_gives_240_mj_in_two_minutes(text, options):
    power = RecordedPower(written(text, options))
    assert power.energy_j(0, 120, 1)[0] == pytest.approx(0.24, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOGGER, "", "skip="),
        (ROOF, "", "give 'light.csv:skip=9-'"),
        (ROOF, ":skip=9-:unit=W", "dates=%Y%m%d:%H%M"),
        (ROOF, ":skip=9-:unit=W:dates=%Y%m%d", "does not fit dates="),
        (ROOF, ROOF_OPTIONS, "For uW, give .*unit=uW"),
        (ROOF, ROOF_OPTIONS + ":unit=MW", "unknown unit"),
        (ROOF, ":skip=3-1", "skip= takes"),
        (ROOF, ":skip=99", "leaves no row"),
        ("time_s,G (W/m2)\n0,15\n", "", "scale="),
        ("t_s,P_avg_mW,P_min_mW,P_max_mW\n0,2,1,3\n", "", "columns=t_s,P_avg_mW,skip,skip"),
        ("time_s,power_mw\n0,4\n60,-0.01\n", "", "negative in 1 row.*row 3.*negative=zero"),
        ("time_s,power_mw\n0,-4\n60,0.01\n", "", "scale=-1"),
        ("time_s,power_mw\n0,4\n60,\n", "", "missing.*row 3.*gaps=zero"),
        ("time_s,power_mw\n0,4\n60,-9999\n", ":negative=gap", "missing.*gaps=hold"),
        ("time_s,power_mw\n0,4\n60,oops\n", ":gaps=zero", "'oops' is not a number"),
        ("time_s,power_mw\n0,4\n", ":gaps=fill", "Valid: zero, hold"),
        ("time_s,power_mw\n0,4\n", ":scale=big", "scale must be a finite number"),
        ("time_s,power_mw\n0,4\n", ":unit=uW", "contradicts"),
    ],
)
def test_a_refusal_names_the_cause_and_the_option(text, options, message):
    with pytest.raises(InputError, match=message):
        RecordedPower(written(text, options))


def test_a_gap_is_held_with_a_warning_unless_a_setting_says_what_it_is():
    (warning,) = RecordedPower(HOLE).doubts(720)
    assert "a gap of 360 s from 240 s" in warning and "gaps=zero" in warning
    assert RecordedPower(HOLE).doubts(240) == []
    assert RecordedPower(HOLE, start_s=600).doubts(120) == []
    for settings, right_j in [
        ({"gaps": "hold"}, 720),
        ({"gaps": "zero"}, 360),
        ({"gaps": "zero", "max_hold_s": 100}, 400),
        ({"max_hold_s": 420}, 720),
    ]:
        power = RecordedPower(HOLE, **settings)
        assert power.doubts(720) == [] and power.energy_j(0, 720, 1) == right_j


def test_the_rest_of_a_period_is_a_gap_too():
    assert "a gap of 760 s from 240 s" in RecordedPower(HOLE[:4], repeat_s=1000).doubts(300)[0]
    assert "a gap of 760 s" in RecordedPower(HOLE[:4], repeat_s=1000, start_s=500).doubts(1)[0]
    assert RecordedPower(HOLE[:4], repeat_s=240).doubts(1e6) == []
    assert RecordedPower(HOLE[:4], repeat_s=1000, gaps="zero").energy_j(0, 3000, 1) == 720


@pytest.mark.parametrize("seed", range(12))
def test_the_settings_together_follow_their_definition(seed):
    rng = np.random.default_rng(seed)
    repeat_s = [None, 20, 31][seed % 3]
    gaps = ["zero", "hold"][seed % 2]
    start_s = int(rng.integers(45))
    rows = [
        (k, t, rng.choice([rng.random(), rng.random(), np.nan, -1]))
        for k in range(3)
        for t in sorted(rng.choice(21, 8, replace=False))
    ]
    power = RecordedPower(
        rows, repeat_s=repeat_s, start_s=start_s, scale=3, negative="zero", gaps=gaps, max_hold_s=2
    )

    def power_w(sensor, time_s):
        shifts_s = np.arange(-1, 6) * repeat_s if repeat_s else [0]
        own = [(t + shift_s, w) for shift_s in shifts_s for k, t, w in rows if k == sensor]
        past = [(t, w) for t, w in own if t <= time_s and not (gaps == "hold" and np.isnan(w))]
        if not past:
            return 0
        is_in_gap = time_s - past[-1][0] > 2 and time_s < own[-1][0]
        return 0 if gaps == "zero" and is_in_gap else 3 * max(np.nan_to_num(past[-1][1]), 0)

    for t in range(50):
        right_j = [power_w(k, start_s + t + 0.5) for k in range(3)]
        np.testing.assert_allclose(power.energy_j(t, t + 1, 3), right_j, atol=1e-12)


def test_a_period_in_other_units_is_not_too_short():
    power = RecordedPower(written("time_ms,power_w\n0,1\n700,5\n"), repeat_s=0.7, start_s=0.2)
    assert power.energy_j(0, 1.4, 1)[0] == pytest.approx(1.4)


def test_a_setting_is_given_once_and_is_checked_when_it_changes():
    name = written("time_s,power_mw\n0,4\n60,-0.01\n", ":negative=zero:scale=2")
    with pytest.raises(InputError, match="scale is 2 by its options, but 3"):
        RecordedPower(name, scale=3)
    lit = SMALL.with_values({"device.ambient_w": name})
    assert lit.with_values({"device.ambient_w.scale": 3}).device.ambient_w.scale == 3
    with pytest.raises(InputError, match="negative"):
        lit.with_values({"device.ambient_w.negative": "none"})


def test_the_settings_work_through_set_rerun_and_a_sweep(cli):
    Path("site").mkdir()
    Path("site/light.csv").write_text("time_s,power\n0,1\n1,-0.1\n2,\n3,2\n4,2\n")
    Path("site/gains.csv").write_text("1e-7\n")
    Path("site/mine.py").write_text(
        "import netsim\n"
        "scenario = netsim.Scenario(radio=netsim.Radio(slot_s=1), policy='greedy', slots=4)\n"
    )
    options = ["site/mine.py", "--gains", "gains.csv", "--set", "policy.active=1"]
    for setting in ("=light.csv:unit=mW", ".negative=zero", ".gaps=zero", ".start_s=500ms"):
        options += ["--set", f"device.ambient_w{setting}"]
    assert cli("run", *options, "--out", "run")[0] == 0
    assert (
        cli("sweep", *options, "--vary", "device.ambient_w.scale=1,2", "--jobs", 1, "--out", "s")[0]
        == 0
    )
    assert sorted(load_sweep("s").runs["ambient_j"]) == pytest.approx([3.5e-3, 7e-3])
    Path("site/light.csv").unlink()
    assert cli("audit", "run")[0] == 0
    with warnings.catch_warnings(action="ignore"):
        again = netsim.rerun("run", out="again").summary
    assert again["ambient_j"] == pytest.approx(3.5e-3)
    assert again["fingerprint"] == netsim.load("run").summary["fingerprint"]


def test_a_sweep_takes_series_under_a_setting():
    seconds = pd.to_timedelta([0, 100], unit="s")
    lights = {
        name: Data(pd.Series([level, -1], index=seconds), unit="uW")
        for name, level in (("dim", 1), ("bright", 5))
    }
    vary = {"device.ambient_w": lights, "device.ambient_w.negative": ["zero"]}
    runs = run_sweep(SMALL.with_values(slots=2), vary, jobs=1, out="s").runs
    ambient_j = runs.set_index("device.ambient_w")["ambient_j"]
    assert ambient_j["bright"] == pytest.approx(5 * ambient_j["dim"]) and ambient_j["dim"] > 0


def test_a_start_names_its_zone_if_the_log_does():
    hours = pd.date_range("2024-06-01 08:00", periods=3, freq="h", tz="Europe/Oslo")
    light = pd.Series([1, 2, 3], index=hours, name="power_w")
    with pytest.raises(InputError, match=r"start='2024-06-01 09:00\+02:00'"):
        RecordedPower(Data(light, start="2024-06-01 09:00"))
    assert RecordedPower(Data(light, start=hours[1])).energy_j(0, 1, 1) == 2
    (warning,) = log_warnings((RecordedPower(light), RecordedPower(light[1:])), 1)
    assert "netsim.Data(data, start='2024-06-01T06:00:00Z')" in warning

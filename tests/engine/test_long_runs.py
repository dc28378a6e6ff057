"""A run's length as a time, its own trace level, and the estimate of what it takes."""

import pytest
from support import SMALL, SMALL_OPTIONS

import netsim
from netsim import InputError, NetsimWarning, Scenario
from netsim.analysis.plotting import run_charts, shown_run
from netsim.engine import progress
from netsim.engine.progress import Progress, advice, extrapolated
from netsim.records.manifest import TracePlan
from netsim.sweep.grid import ParameterGrid
from netsim.units import day

WAREHOUSE = netsim.load_scenario("warehouse")


@pytest.mark.parametrize(
    ("text", "slots"),
    [("7d", 6_048_000), ("1.5h", 54_000), ("2min", 1200), ("0.25", 3), ("1ms", 1)],
)
def test_a_duration_is_rounded_up_to_whole_slots(text, slots):
    assert WAREHOUSE.with_values({"duration_s": text}).slots == slots


def test_the_latest_length_counts_and_a_duration_outlasts_a_change_of_the_slot():
    week = Scenario(duration_s=7 * day)
    assert week.slots == 3_024_000
    assert week.with_values({"radio.slot_s": 1}).slots == 604_800
    assert week.with_values(slots=5).with_values({"radio.slot_s": 1}).slots == 5
    assert week.with_values({"duration_s": "none"}).slots == 3_024_000
    points = ParameterGrid(week, {"duration_s": "1min:1:2min"}, {}, 1).points
    assert [point.scenario.slots for point in points] == [300, 600]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"duration_s": 1, "slots": 9}, "only one of them"),
        ({"duration_s": "3weeks"}, "min, h or d"),
        ({"duration_s": 0}, "above 0"),
        ({"duration_s": 1e200}, "at most"),
        ({"slots": "none"}, "whole number"),
    ],
)
def test_a_bad_length_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        SMALL.with_values(values)


def test_a_run_of_a_duration_can_be_repeated(cli):
    cli("run", "hall50m", *SMALL_OPTIONS, "--duration", "0.05min", "--out", "a")
    first = netsim.load("a")
    assert first.summary["slots"] == 15
    assert netsim.rerun(first).summary["fingerprint"] == first.summary["fingerprint"]


def test_a_scenarios_trace_level_holds_unless_the_run_is_given_one():
    scenario = SMALL.with_values(slots=3, trace="slots")
    assert set(netsim.run(scenario).trace()["event"]) == {"broadcast"}
    assert "transmit" in set(netsim.run(scenario, trace="sensors").trace()["event"])
    silent = scenario.with_values(trace="off")
    assert set(netsim.run(silent, events="transmit").trace()["event"]) == {"transmit"}


def test_the_estimate_goes_on_at_the_latest_pace():
    end = extrapolated(Progress(2, 100, 1000), Progress(4, 500, 3000), slots=4500)
    assert end == (24, 4500, 23_000)


def test_the_advice_names_only_what_is_not_in_use_yet():
    hours = Progress(7200, 0, 5e9)
    text = advice(WAREHOUSE, TracePlan("sensors"), hours, room_bytes=1e9)
    assert all(each in text for each in ("2 h", "5 GB", "room for 1 GB", "--trace", "policy.hold"))
    text = advice(WAREHOUSE.with_values({"policy.hold": True}), TracePlan("off"), hours, 1e12)
    assert not any(each in text for each in ("room", "--trace", "policy.hold"))
    assert advice(WAREHOUSE, TracePlan("sensors"), Progress(60, 0, 1e6), room_bytes=1e9) is None


def test_a_run_of_years_warns_once_and_its_bar_shows_the_simulated_time(monkeypatch, capfd):
    seconds = iter(range(10**6))
    monkeypatch.setattr(progress, "working_s", lambda: next(seconds))
    scenario = SMALL.with_values(duration_s=900 * day)
    with pytest.warns(NetsimWarning) as caught:
        netsim.run(scenario, until=lambda state: state.slot == 20, progress=True)
    assert sum("at this pace" in str(each.message) for each in caught) == 1
    assert "of 900 d" in capfd.readouterr().err


def test_the_shipped_week_holds_its_decisions_and_gets_its_light_from_seven_on():
    week = netsim.load_scenario("warehouse_week")
    assert week.slots == 6_048_000
    dawn = week.with_values({"device.ambient_w.start_s": 7 * 3600 - 60}, duration_s=120)
    result = netsim.run(dawn)
    assert result.sensors["ambient_j"].to_numpy() == pytest.approx(60 * 2e-6)
    assert result.summary["on_time_share"] == 1
    assert len(result.slots) < 150
    (light,) = run_charts.ambient(shown_run.named([result]))[0].series
    assert light.y[[0, 599, 600, -1]] == pytest.approx([0, 0, 2, 2], abs=1e-6)  # in µW

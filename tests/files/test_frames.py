"""pandas' Series and DataFrames are a way in for every recorded input."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from netsim import Data, Device, InputError
from netsim.deployment import Listed, MeasuredGains, RecordedTracks
from netsim.devices import MeasuredHarvester, RecordedPower, RecordedTraffic

pytestmark = pytest.mark.filterwarnings("error::netsim.NetsimWarning")

HOURS = pd.date_range("2024-03-31 00:00", periods=3, freq="h")
INDEXES = {
    "dates": HOURS,
    "any name": HOURS.rename("measured_on"),
    "whole seconds": HOURS.as_unit("s"),
    "a zone with a change of clocks": HOURS.tz_localize("UTC").tz_convert("Europe/Oslo"),
    "durations": HOURS - HOURS[0],
    "periods": HOURS.to_period("h"),
    "numbers": pd.Index([0, 1, 2], name="time_h"),
}
TIMES_S = [0, 3600, 7200]


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("dtype", ["int64", "float32", "Int64", "Float64", "object", "string"])
def test_every_log_takes_every_index_and_type(index, dtype):
    series = pd.Series([1, 0, 2], index=index).astype(dtype)
    right = [[0, 1], [3600, 0], [7200, 2]]
    named = series.rename("power_w")
    for given in (
        named,
        named.to_frame(),
        Data(series, unit="W"),
        Data(named.to_frame("P"), unit="W"),
    ):
        assert Device(ambient_w=given).ambient_w.powers.tolist() == right
    assert RecordedTraffic(series.rename("sensor")).times.tolist() == [[0, 3600], [1, 0], [2, 7200]]
    frame = pd.DataFrame({"sensor": 0, "x": series, "y": 5})
    assert RecordedTracks(frame).tracks[:, 1:3].tolist() == right


def test_times_may_be_a_column_or_a_level_and_sensors_may_be_columns():
    long = pd.DataFrame({"sensor": [0, 1] * 3, "when": HOURS.repeat(2), "power_w": range(6)})
    wide = long.pivot(index="when", columns="sensor", values="power_w")
    right = [[k, t, 2 * n + k] for k in (0, 1) for n, t in enumerate(TIMES_S)]
    for given in (
        long,
        long.assign(when=long["when"].dt.to_period("h")).astype({"sensor": "category"}),
        long.set_index(["sensor", "when"])["power_w"],
        Data(wide, unit="W"),
        Data(wide.rename_axis(index=None), unit="W"),
    ):
        assert RecordedPower(given).powers.tolist() == right


def test_an_index_of_times_gives_way_only_to_a_column_that_is_surely_the_time():
    frame = pd.DataFrame({"sensor": 0, "date": HOURS.date, "T": 21.5, "T_cell": 30}, index=HOURS)
    assert RecordedTraffic(frame).times[:, 1].tolist() == TIMES_S
    assert RecordedTraffic(frame.assign(time_s=[1, 2, 3])).times[:, 1].tolist() == [1, 2, 3]


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "object"])
def test_a_missing_value_is_refused_by_name_or_is_a_gap(dtype):
    series = pd.Series([1, None, 2], index=HOURS, dtype=dtype)
    with pytest.raises(InputError, match=r"missing.*netsim.Data\(data, unit='W', gaps='zero'\)"):
        RecordedPower(Data(series, unit="W"))
    power = RecordedPower(series.rename("power_w"), gaps="zero")
    assert power.energy_j(0, 7201, 1) == 3602
    assert power == RecordedPower(Data(series, unit="W", gaps="zero"))
    with pytest.raises(InputError, match="row 2, column 2: the cell is empty"):
        RecordedTraffic(series.rename("sensor"))
    frame = pd.DataFrame({"sensor": 0, "x": series, "y": 5})
    with pytest.raises(InputError, match="position is missing.*gaps='skip'"):
        RecordedTracks(frame)
    assert RecordedTracks(Data(frame, gaps="skip")).tracks[:, 1:3].tolist() == [[0, 1], [7200, 2]]
    with pytest.raises(InputError, match="row 2"):
        Listed(frame[["x", "y"]].reset_index(drop=True))


@pytest.mark.parametrize(
    ("reader", "data", "field", "right"),
    [
        (RecordedPower, pd.Series([5, 7], index=[0, 60]), "powers", [[0, 5e-6], [60, 7e-6]]),
        (RecordedTraffic, pd.Series([0, 1], index=HOURS[:2]), "times", [[0, 0], [1, 3600]]),
        (MeasuredHarvester, pd.Series([20, 50], [0, 10]), "curve", [[1e-3, 2e-4], [1e-2, 5e-3]]),
    ],
)
def test_the_first_offers_lead_a_nameless_series_in(reader, data, field, right):
    given = data
    for _ in range(3):
        try:
            part = reader(given)
        except InputError as error:
            offer = re.search(r"netsim\.Data\(data, (.*?')\)", str(error))[1]
            given = Data(data, **dict(re.findall(r"(\w+)='(.*?)'", offer)))
    np.testing.assert_allclose(getattr(part, field), right)


def test_options_serve_frames_as_they_do_files():
    survey = pd.DataFrame({"floor": [1, 1, 1, 2], "a": [0, 100, 200, 9], "b": [0, 50, 70, 9]})
    survey.to_csv("survey.csv", index=False)
    options = {"only": {"floor": 1}, "columns": ["skip", "x", "y"], "scale": 0.0254}
    for given in (Data(survey, skip=[1], **options), Data("survey.csv", skip=[2], **options)):
        np.testing.assert_allclose(Listed(given).positions_m, [[2.54, 1.27], [5.08, 1.778]])
    with pytest.raises(InputError, match="Did you mean scale"):
        Listed(Data(survey, scales=2))


def test_gains_as_a_nullable_frame_or_a_series_of_links():
    losses = pd.DataFrame([[70, 80, 90], [75, 85, 95]], dtype="Int64")
    links = losses.rename_axis(index="ap", columns="sensor").stack()
    for given in (losses, links, links.rename("loss_db"), Data(losses.T, rows="sensors")):
        assert MeasuredGains(given, unit="loss_db").gains.tolist() == losses.to_numpy().tolist()


def test_packets_and_tracks_may_start_within_their_logs():
    frame = pd.DataFrame(
        {"sensor": [0, 0, 0, 1, 2, 2], "time_s": [0, 10, 20, 5, 0, 12], "x": [0, 1, 6, 7, 8, 9]}
    ).assign(y=1)
    assert RecordedTraffic(Data(frame, start=12)).times.tolist() == [[0, 8], [2, 0]]
    tracks = RecordedTracks(Data(frame, start=12)).tracks
    assert tracks[:, :3].tolist() == [[0, 0, 2], [0, 8, 6], [1, 0, 7], [2, 0, 9]]
    for reader in (RecordedTraffic, RecordedTracks):
        with pytest.raises(InputError, match="start=21 is after the last"):
            reader(Data(frame, start=21))


def test_a_workbook_may_declare_the_whole_grid_and_have_rows_to_skip():
    pd.DataFrame([[1, 2], [-60, -70], [-65, -75]]).to_excel("plain.xlsx", header=False, index=False)
    with zipfile.ZipFile("plain.xlsx") as source, zipfile.ZipFile("gains.xlsx", "w") as target:
        for name in source.namelist():
            whole_grid = re.sub(rb'(<dimension ref=")[^"]*', rb"\1A1:XFD1048576", source.read(name))
            target.writestr(name, whole_grid)
    assert MeasuredGains("gains.xlsx:skip=1", unit="db").gains.tolist() == [[-60, -70], [-65, -75]]


def test_unix_times_are_offered_as_the_time():
    Path("motes.txt").write_text("1700000000000 1 5\n1700000000170 0 6\n")
    with pytest.raises(InputError, match="^[^']*'motes.txt:columns=time_ms,sensor,skip'"):
        RecordedTraffic("motes.txt")

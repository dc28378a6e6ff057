import io
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import SMALL

import netsim
from netsim import InputError
from netsim.analysis import labels, plots
from netsim.analysis.plotting.floor_plan import FloorPlans
from netsim.analysis.plotting.interactive import plotly_chart
from netsim.analysis.plotting.shown_run import named
from netsim.cli.arguments.studying import KINDS

POWER = "radio.uplink_power_w"


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def drawn(figure, label):
    (artist,) = [each for each in figure.axes[0].get_children() if each.get_label() == label]
    return (
        artist.get_xydata() if hasattr(artist, "get_xydata") else np.asarray(artist.get_offsets())
    )


def upheaval(network):
    network.fail_ap(1)
    network.leave(4)
    yield network.wait(2)
    network.fail_ap(0)
    network.move(3, position_m=(1, 2))
    yield network.wait(2)
    network.recover_ap(1)
    network.move(3, position_m=(5, 6))


def test_a_distribution_pools_the_repetitions_and_marks_the_fifth_percentile(study):
    figure = plots.rate_distribution(study, where={POWER: "5dBm"})
    rows = study.runs.query(f"policy == 'greedy' and 0.003 < `{POWER}` < 0.004")
    pooled = np.sort(
        np.concatenate([netsim.load(folder).sensors["rate"] for folder in rows["folder"]])
    )
    likely = np.percentile(pooled, 5)
    np.testing.assert_allclose(
        drawn(figure, legend(figure)[1])[1:], np.c_[pooled, np.arange(1, 37) / 36]
    )
    assert legend(figure)[1] == f"greedy: {likely:#.3g}"
    assert figure.axes[0].lines[3].get_xydata().tolist() == [[likely, 0.05]]
    note = " ".join(figure.axes[0].get_title().split())
    assert note == "Pooled over 3 runs a curve, slots 0 to 59; Uplink power = 5 dBm"


def test_a_distribution_takes_rates_by_label():
    figure = plots.rate_distribution({"_a $x$": np.arange(101.0), "ragged": [[1, 2], [3]]})
    assert legend(figure)[:2] == [r" _a \$x\$: 5.00", "ragged: 1.10"]
    with pytest.raises(InputError, match="rates of 'a' must be one or more finite"):
        plots.rate_distribution({"a": [1, np.nan]})


@pytest.mark.parametrize(
    ("metric", "label"),
    [
        ("efficiency_bit_per_j", "Energy efficiency (kbit/J)"),
        ("fronthaul_load", "Fronthaul load (scalars/block)"),
        ("serving_aps", "Serving APs per sensor"),
        ("p5_rate", "95%-likely rate (bit/s/Hz)"),
        ("median_rate", "Median rate (bit/s/Hz)"),
    ],
)
def test_a_metric_is_in_words_and_units(study, metric, label):
    assert plots.curve(study, metric=metric).axes[0].get_ylabel() == label


def test_a_long_label_is_folded_into_the_column():
    figure = plots.rate_distribution({"a long label " * 12: [1, 2]})
    figure.draw_without_rendering()
    assert 0 <= figure.get_tightbbox().x0 < figure.get_tightbbox().x1 <= 3.5


def test_a_curve_has_the_means_and_intervals_in_the_typed_unit(study):
    axes = plots.curve(study, metric="wpt_share").axes[0]
    means = study.means("wpt_share").query("policy == 'dpp'")
    assert axes.get_xlabel() == "Uplink power (dBm)"
    assert axes.get_ylabel() == "Slots spent charging (%)"
    line, _, (bars,) = axes.containers[0]
    np.testing.assert_allclose(line.get_xydata(), np.c_[[0, 5, 10], 100 * means["wpt_share"]])
    np.testing.assert_allclose(
        [np.ptp(bar[:, 1]) for bar in bars.get_segments()], 200 * means["wpt_share_ci"]
    )
    other = axes.containers[1][0]
    assert line.get_marker() != other.get_marker() and line.get_linestyle() != other.get_linestyle()


def test_a_heat_map_has_the_means(study):
    axes = plots.heat_map(study).axes[0]
    np.testing.assert_allclose(
        axes.collections[0].get_array().ravel(), study.means("min_rate")["min_rate"]
    )
    assert [each.get_text() for each in axes.get_xticklabels()] == ["0", "5", "10"]
    assert axes.get_ylabel() == "Policy"


def test_runs_side_by_side_give_the_curve_of_their_sweep(study):
    given = plots.curve(*study.results({"policy": "dpp"})).axes[0]
    swept = plots.curve(study, where={"policy": "dpp"}).axes[0]
    assert given.lines[0].get_ydata().tolist() == swept.lines[0].get_ydata().tolist()


def test_what_is_missing_from_a_sweep_shows_in_its_figures(study):
    shutil.copytree(study, "s")
    shutil.rmtree(Path("s/runs") / Path(study.runs["folder"][0]).name)
    axes = plots.curve("s").axes[0]
    assert "1 of 18 runs failed or did not finish" in " ".join(axes.get_title().split())
    assert [each.get_text() for each in axes.texts] == ["2 of 3"]
    assert "(2 of 3 runs)" in legend(plots.rate_distribution("s"))[0]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_fits_a_column_and_embeds_its_fonts(kind, study, run):
    settings = dict(matplotlib.rcParams)
    own = Figure()
    source = (
        study
        if kind in ("curve", "heat-map", "rate-distribution")
        else run(SMALL, processes=[upheaval], traffic="poisson")
    )
    draw = getattr(plots, kind.replace("-", "_"))
    assert draw(source, ax=own.subplots()) is own and own.axes[0].has_data()
    made = draw(source)
    for figure in (own, made):
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf")
        assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    made.draw_without_rendering()
    ink = made.get_tightbbox()
    width, height = made.get_size_inches()
    assert width == 3.5
    assert -0.01 < ink.x0 < ink.x1 < width + 0.01
    assert -0.01 < ink.y0 < ink.y1 < height + 0.01
    assert dict(matplotlib.rcParams) == settings


def test_the_floor_plan_shows_where_nodes_ended_and_what_failed(run):
    result = run(SMALL, processes=[upheaval])
    other = run(SMALL, policy="greedy")
    figure = plots.floor_plan(result)
    aps = result.aps[["x_m", "y_m"]].to_numpy()
    np.testing.assert_allclose(drawn(figure, "sensor"), result.sensors[["x_m", "y_m"]])
    start = other.sensors.loc[3, ["x_m", "y_m"]].tolist()
    np.testing.assert_allclose(drawn(figure, "path")[:3], [start, [1, 2], [5, 6]])
    for label, ids in {
        "AP, failed at the end": [0],
        "AP, failed for a while": [1],
        "AP": range(2, 9),
    }.items():
        np.testing.assert_allclose(drawn(figure, label), aps[ids])
    np.testing.assert_allclose(
        drawn(figure, "absent at the end"), result.sensors.loc[[4], ["x_m", "y_m"]]
    )
    rates = np.r_[result.sensors["rate"], other.sensors["rate"]]
    first, second = FloorPlans(named([result, other])).charts("rate")
    assert first.scale == second.scale
    assert (first.scale.low, first.scale.high) == (rates.min(), rates.max())


def test_the_floor_plan_shows_the_building_the_aps_numbers_and_the_classes(run):
    corners = [(0, 0), (20, 0), (20, 5), (8, 5), (8, 10), (0, 10)]
    hall = netsim.deployment.Hall(
        width_m=20,
        depth_m=10,
        access_points=2,
        sensors=6,
        outline_m=corners,
        walls=[(5, 0, 5, 500, "a$b$"), (9, 1, 12, 1, "brick"), (1, 1, 2, 2, "text")],
        wall_db={"a$b$": 20, "text": 0},
        zones=[netsim.deployment.Zone(name="cold", sensors=[1], outline_m=corners[:3])],
    )
    classes = [netsim.SensorClass(name="cold", sensors=[1, 4])]
    result = run(SMALL, deployment=hall, policy="priced", classes=classes, slots=2)
    figure = plots.floor_plan(result.folder)
    axes = figure.axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xydata()[:7], [*corners, corners[0]])
    np.testing.assert_allclose(drawn(figure, "zone")[:3], corners[:3])
    np.testing.assert_allclose(drawn(figure, r"a\$b\$, 20 dB")[:2], [(5, 0), (5, 12)])
    np.testing.assert_allclose(drawn(figure, "brick, 6.9 dB")[:2], [(9, 1), (12, 1)])
    assert len(axes.lines) == 4
    sensors = result.sensors.loc[[1, 4], ["x_m", "y_m"]]
    np.testing.assert_allclose(drawn(figure, "class cold"), sensors)
    assert [text.get_text() for text in axes.texts] == ["0", "1"]
    np.testing.assert_allclose([text.xy for text in axes.texts], result.aps[["x_m", "y_m"]])

    traces = plotly_chart(FloorPlans(named([result])).charts("rate")[0])["data"]
    assert {"zone", "a$b$, 20 dB", "class cold"} < {trace["name"] for trace in traces}
    assert traces[-1]["text"] == ["0", "1"]


def test_time_axes_mark_failures_and_moves(run):
    figure = plots.batteries(run(SMALL, processes=[upheaval], warmup_slots=30))
    due = {
        "AP fails": [0, 2],
        "AP recovers": [4],
        "sensor moves": [2, 4],
        "sensor leaves": [0],
        "warm-up ends": [6],
    }
    assert {name: drawn(figure, name)[:, 0].tolist() for name in due} == due


@pytest.mark.parametrize(
    ("quantity", "label"),
    [
        (labels.setting("battery.floor_j", [0.005], "mJ"), "Battery floor (mJ)"),
        (labels.setting("radio.uplink_power_w", [0, 0.1], "dBm"), "Uplink power (W)"),
        (labels.setting("policy.price_per_j", [1e4]), "Price (1/J)"),
        (labels.setting("policy.w", [10]), "Weight W"),
        (labels.setting("control.battery_bits", [4]), "Resolution of a reported charge (bit)"),
        (labels.setting("control.report_j", [1e-6], "µJ"), "Cost of a report (µJ)"),
        (labels.setting("classes.alarm.traffic.deadline_s", [1]), "Deadline of alarm (s)"),
        (labels.setting("device.ambient_w", [1e-6], "µW"), "Ambient power (µW)"),
        (labels.metric("alarm.on_time_share", [1]), "Packets on time, alarm (%)"),
        (labels.metric("battery_drift_j", [-3e-5]), "Mean change of charge (µJ)"),
    ],
)
def test_labels_are_words_and_units(quantity, label):
    assert quantity.label == label


def test_the_command_draws_and_each_caller_gets_advice_in_its_own_terms(study, cli, run):
    assert cli("plot", "curve", study.folder, "--where", "policy=dpp", "--out", "a/b.svg")[0] == 0
    assert "Uplink power (dBm)" in Path("a/b.svg").read_text("utf-8")
    folder = run(SMALL).folder
    for words, message in [
        (["curve", study.folder, "--out", "b.doc"], "--out must end in .pdf"),
        (["curve", study.folder, "--where", f"{POWER}=7dBm"], "Valid: 0 dBm, 5 dBm, 10 dBm"),
        (["curve", study.folder, "--metric", "stop_reason"], "none of these runs has a value"),
        (["rates", folder, "--where", "policy=dpp"], "--where picks"),
        (["rates", folder, "--metric", "min_rate"], "--metric is not for"),
        (["heat-map", study.folder, "--where", "policy=dpp"], "two keys"),
    ]:
        status, _, error = cli("plot", "--out", "b.pdf", *words)
        assert status == 2 and message in error and not list(Path().glob("b.*"))
    with pytest.raises(InputError, match="^where= picks"):
        plots.rates(folder, where={"policy": "dpp"})

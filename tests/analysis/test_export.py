import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io
from support import DATA, SMALL

import netsim
from netsim import InputError
from netsim.analysis import export, plots
from netsim.analysis.export import latex
from netsim.analysis.study.comparison import Comparison
from netsim.sweep import load_sweep, run_sweep

LABELS = ["Größe 1", "ρ=10", "=1+1", r"50% & $x_1^2$ #{~}\input{gone} --<[*]>"]


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    vary = {"policy.w": dict(zip(LABELS, [1, 10, 100, 1000], strict=True))}
    return run_sweep(
        SMALL.with_values(slots=5, name="工 a_b"),
        vary,
        out=tmp_path_factory.mktemp("labelled"),
        jobs=1,
    )


def program(name, *words):
    if shutil.which(name) is None:
        pytest.skip(f"there is no {name} on the PATH")
    return subprocess.run(
        [name, *words], capture_output=True, check=True, encoding="utf-8", errors="replace"
    ).stdout


def test_a_runs_numbers_come_back_exactly_from_each_format(run, cli):
    result = run(SMALL, traffic="poisson")
    rates = result.sensors["rate"].tolist()
    assert [
        cli("export", result.folder, "--out", f"r.{kind}")[0] for kind in ("mat", "xlsx", "csv")
    ] == [0, 0, 0]
    matlab, sheets = (
        io.loadmat("r.mat", simplify_cells=True),
        pd.read_excel("r.xlsx", sheet_name=None),
    )
    assert matlab["sensors"]["rate"].tolist() == rates and (matlab["gains"] == result.gains).all()
    assert (
        matlab["summary"]["p5_rate"] == np.percentile(rates, 5)
        and matlab["parameters"]["policy_w"] == 10
    )
    assert np.genfromtxt("r.csv", delimiter=",", names=True)["rate"].tolist() == rates
    assert (
        sheets["sensors"]["rate"].tolist() == pytest.approx(rates, rel=1e-15)
        and len(sheets["slots"]) == 60
    )


def test_a_sweeps_tables(study):
    means = pd.read_csv(export(study, "m.csv", table="means", metrics=["min_rate"]))
    pd.testing.assert_frame_equal(means, study.means("min_rate"))
    sensors = pd.read_csv(export(study, "s.csv", table="sensors"))
    worst = sensors.groupby([*study.keys, "repeat"], sort=False)["rate"].min()
    np.testing.assert_allclose(worst, study.runs["min_rate"])
    sheets = pd.read_excel(export(study, "s.xlsx"), sheet_name=None)
    assert list(sheets) == ["runs", "means", "notes", "units"]
    units = {name: rest for name, *rest in sheets["units"].fillna("").itertuples(index=False)}
    assert (
        units["efficiency_bit_per_j"] == ["Energy efficiency", "bit/J"]
        and units["wpt_share"][1] == ""
    )
    assert (
        units["radio.uplink_power_w"] == ["Uplink power", "W"]
        and units["median_rate"][1] == "bit/s/Hz"
    )


def test_the_latex_table_has_the_means_in_the_typed_unit(study):
    text = export(study, "t.tex").read_text()
    rows = re.findall(r"^(dpp|greedy) & (\d+) & \$(\S+) \\pm (\S+)\$", text, re.M)
    assert [row[:2] for row in rows] == [
        (name, dbm) for name in ("dpp", "greedy") for dbm in ("0", "5", "10")
    ]
    due = study.means("min_rate")[["min_rate", "min_rate_ci"]]
    np.testing.assert_allclose(np.array([row[2:] for row in rows], float), due, atol=0.005)
    assert "(dBm)" in text and "3 runs a point, slots 0 to 59" in text
    assert text == (study.folder / "means.tex").read_text()


def test_latex_compiles_whatever_the_labels_and_needs_no_type_3_font(labelled, study):
    with pytest.warns(netsim.NetsimWarning, match="no '工'"):
        export(labelled, "a.tex")
    export(study, "b.tex", metrics=["min_rate", "battery_drift_j", "wpt_share"])
    plots.curve(labelled).savefig("c.pdf")
    body = r"\input{a}\input{b}\includegraphics{c}"
    Path("p.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{graphicx}}\begin{{document}}{body}\end{{document}}"
    )
    program("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "p.tex")
    fonts = program("pdffonts", "p.pdf")
    assert "TrueType" in fonts and "Type 3" not in fonts
    assert "input{gone}" in program("pdftotext", "-l", "1", "p.pdf", "-").replace(" ", "")


def test_latex_escapes():
    assert latex.escape("a_b 5% é ρ --") == r"a\_b 5\% \'{e} $\rho$ -{}-"


def test_labels_stay_text_in_spreadsheets_and_whole_in_mat_files(labelled):
    cells = next(openpyxl.load_workbook(export(labelled, "s.xlsx"))["runs"].columns)[1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in LABELS]
    assert pd.read_csv(export(labelled, "s.csv"))["policy.w"][2] == "'=1+1"
    assert io.loadmat(labelled.folder / "runs.mat", squeeze_me=True)["policy_w"].tolist() == LABELS


def test_octave_loads_the_mat_files(labelled):
    shutil.copy(labelled.folder / "runs.mat", "s.mat")
    result = labelled.results()[0]
    export(result, "r.mat")
    code = r"""s = load("s.mat"); r = load("r.mat");
        printf("%s\n", s.policy_w{:}, r.summary.scenario);
        printf("%.17g\n", r.gains(2, 3), r.slots.delta(5))"""
    *names, gain, delta = program("octave", "--no-gui", "--norc", "--eval", code).splitlines()
    assert (
        names == [*LABELS, "工 a_b"]
        and float(gain) == result.gains[1, 2]
        and int(delta) == result.slots["delta"][4]
    )


def test_a_sweep_stored_in_format_1_gets_the_new_rates_and_figures():
    old = load_sweep(DATA / "format1" / "sweep")
    rates = [netsim.load(folder).sensors["rate"] for folder in old.runs["folder"]]
    np.testing.assert_allclose(
        old.runs[["p5_rate", "median_rate"]], np.percentile(rates, [5, 50], axis=1).T
    )
    assert r"95\%-likely" in export(old, "t.tex").read_text() and "MIXED" not in str(old)
    assert len(plots.rate_distribution(old).axes[0].get_legend().get_texts()) == 3


def test_bad_requests_are_refused_and_no_record_is_overwritten(run, study):
    result = run(SMALL)
    for source, out, options, message in [
        (result, "r.txt", {}, "^out= must end in .mat"),
        (result, "r.csv", {"table": "sensor"}, "Did you mean sensors"),
        (study, "r.tex", {"metrics": ["minrate"]}, "Did you mean min_rate"),
        (study, "r.csv", {"metrics": ["min_rate"]}, "table= picks"),
        (result, result.folder / "slots.csv", {}, "own records"),
    ]:
        with pytest.raises(InputError, match=message):
            export(source, out, **options)
    assert not list(Path().glob("r.*")) and len(netsim.load(result.folder).slots) == 60


def test_a_long_seed_and_every_digit_of_a_rate_come_back_from_each_format():
    seed = 1_741_000_000_123_456_789
    sweep = run_sweep(SMALL.with_values(slots=5, seed=seed), {}, repeat=2, jobs=1, out="study")
    sheet = pd.read_excel(export(sweep, "runs.xlsx"), dtype=object)
    assert sheet["seed"].tolist() == [str(seed), str(seed + 1)]
    for file in (export(sweep, "runs.mat"), "study/runs.mat"):
        assert io.loadmat(file, squeeze_me=True)["seed"].tolist() == [seed, seed + 1]

    first = sweep.result({})
    matlab = io.loadmat(export(first, "run.mat"), simplify_cells=True)
    assert int(matlab["summary"]["seed"]) == int(matlab["parameters"]["seed"]) == seed
    sensors = pd.read_excel(export(first, "run.xlsx"), sheet_name="sensors")
    assert sensors["rate"].tolist() == first.sensors["rate"].tolist()
    assert sensors["harvested_j"].tolist() == first.sensors["harvested_j"].tolist()


def test_a_value_that_is_too_long_for_a_cell_is_not_cut_in_silence(run):
    charges = tuple(np.random.default_rng(1).uniform(0.1, 0.2, 2000))
    result = run(SMALL, {"deployment.sensors": 2000, "battery.initial_j": charges}, "off", slots=1)
    with pytest.warns(netsim.NetsimWarning, match="more than a cell holds"):
        sheet = pd.read_excel(export(result, "r.xlsx", table="parameters"), index_col="name")
    assert sheet["value"]["battery.initial_j"] == "(too long for a cell)"


def latex_cells(metric, values_by_point):
    """The rows of a table of made-up runs."""
    rows = [
        {"x": x, "repeat": n, metric: value, "slots": 1, "warmup_slots": 0}
        for x, values in values_by_point.items()
        for n, value in enumerate(values)
    ]
    body = latex.table(Comparison("made up", rows, ["x"]), [metric]).split("\\hline\n")[2]
    return [line.removesuffix(r" \\").split(" & ") for line in body.splitlines()]


def test_the_latex_table_rounds_no_mean_or_interval_to_zero():
    means = {
        1: [0.50, 0.51],
        2: [7.0e-6, 7.08e-6],
        3: [3e-12, 3e-12],
        4: [0, 0],
        5: [0.199995, 0.200005],
    }
    assert [cell for _, cell in latex_cells("mean_rate", means)] == [
        r"$0.505 \pm 0.064$",
        r"$0.0000070 \pm 0.0000005$",
        r"$(3.0 \pm 0.0) \times 10^{-12}$",
        r"$0.000 \pm 0.000$",
        r"$0.20000 \pm 0.00006$",
    ]


def test_the_latex_table_rounds_no_share_to_all_and_no_setting_to_another():
    shares = {1.000000001: [0.99996], 1.000000002: [1.0]}
    assert latex_cells("wpt_share", shares) == [
        ["1.000000001", "$99.996$"],
        ["1.000000002", "$100$"],
    ]

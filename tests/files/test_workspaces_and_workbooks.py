"""What else a workspace, a workbook or a sheet's margin holds never changes a matrix in silence."""

import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from support import DATA

from netsim import InputError, NetsimWarning
from netsim.deployment import Listed, MeasuredGains, MeasuredSite
from netsim.files import reading_warnings
from netsim.files.reading import read_arrays

BETA = np.array([[1, 2, 3], [4, 5, 6]]) * 1e-8
GAINS_DB = [[-70.5, -80.5, -75.5], [-72.5, -81.5, -79.5]]


@pytest.mark.parametrize("form", ["text", "v7", "hdf5"])
def test_octaves_strings_cells_ranges_and_functions(form):
    """In the first and the last form, a function has captured an earlier beta, a tenth of this."""
    path = DATA / "files" / f"mixed_{form}.mat"
    np.testing.assert_allclose(MeasuredGains(path).gains, BETA)
    assert MeasuredSite(f"{path}:gains=beta").pilot_index.tolist() == [1, 2, 3]
    arrays = read_arrays(path)
    np.testing.assert_allclose(arrays["steps"], [[0, 0.1, 0.2, 0.3]])
    if form == "text":
        assert arrays["order"].tolist() == [[2, 3, 1]]


@pytest.mark.parametrize("compressed", [False, True])
def test_matlabs_objects_before_and_after_the_matrix(compressed):
    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *elements):
        return element(14, element(6, struct.pack("<2I", kind, 0)) + b"".join(elements))

    def opaque(name, kind):
        shape = element(5, struct.pack("<2i", 1, 1))
        reference = matrix(13, shape, element(1, b""), element(6, struct.pack("<I", 0xDD000000)))
        return matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), reference)

    savemat("ws.mat", {"beta": BETA}, do_compression=compressed)
    saved = Path("ws.mat").read_bytes()
    pieces = [saved[:128], opaque(b"title", b"string"), saved[128:], opaque(b"T", b"table")]
    Path("ws.mat").write_bytes(b"".join(pieces))
    np.testing.assert_array_equal(MeasuredGains("ws.mat").gains, BETA)
    with pytest.raises(InputError, match="T is not an array of numbers"):
        MeasuredGains("ws.mat:T")


def workbook(rows, change=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if change:
        change(book.active)
    book.save("gains.xlsx")
    return "gains.xlsx"


def with_results(name, result):
    """The workbook as if each formula's result had been saved."""
    with zipfile.ZipFile(name) as source, zipfile.ZipFile("saved.xlsx", "w") as target:
        for member in source.namelist():
            text = source.read(member).decode()
            for empty in ("<v></v>", "<v />", "<v/>"):
                text = text.replace(empty, f"<v>{result}</v>")
            target.writestr(member, text)
    return "saved.xlsx"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*GAINS_DB, ["=A2-3", "=B2-3", "=C2-3"]], "no saved result"),
        ([["=A2-3", "=B2-3", "=C2-3"], *GAINS_DB], "no saved result"),
        ([[*row, "=A1-3"] for row in GAINS_DB], "no saved result"),
        ([["=1-80", "=2-80"]], "no saved result"),
        ([["#REF!"] * 3, *GAINS_DB], "'#REF!' is not a number"),
        ([[*row, "#DIV/0!"] for row in GAINS_DB], "'#DIV/0!' is not a number"),
    ],
)
def test_a_formula_without_a_result_is_no_label_and_no_gap(rows, message):
    with pytest.raises(InputError, match=message):
        MeasuredGains(workbook(rows), unit="db")


def test_a_saved_result_is_read_unless_all_are_placeholders():
    name = workbook([["x", "y"], [1.5, "=A2+1"], [3.5, "=A2+1"]])
    layout = Listed(with_results(name, 2.5))
    assert layout.positions_m.tolist() == [[1.5, 2.5], [3.5, 2.5]]
    assert reading_warnings(layout) == []
    with pytest.warns(NetsimWarning, match="every formula is 0"):
        Listed(with_results(name, 0))


def test_hidden_rows_count_and_warn():
    name = workbook(GAINS_DB, lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True))
    with pytest.warns(NetsimWarning, match="rows are hidden"):
        assert MeasuredGains(name, unit="db").gains.tolist() == GAINS_DB


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ap,S0,S1\nAP0,-60,-62\nAP1,-62,-66\nMittelwert,-61,-64\n", "row 4 is labelled"),
        ("ap,S0,S1\nAP0,-60,-62\nAP1,-62,-66\nP95,-60,-62\n", "row 4 is labelled"),
        ("ap,S0,S1\nAP0,-60,-62\nAP1,-62,-66\n,-61,-64\n", "row 4 is labelled"),
        ("ap,S0,S1\nnorth,-60,-62\nsouth,-62,-66\nBest AP,-60,-62\n", "row 4 is labelled"),
        ("ap,door,pump,Max\nAP0,-60,-62,-60\nAP1,-62,-66,-62\n", "column 'Max'"),
        ("ap,sensor,gain\nA0,0,-60\nA1,0,-62\nMedian,0,-61\n", "row 4 is labelled"),
        ("-60,-62,-70\n-62,-66,-80\n-61,-64,-75\n", "row 3 is the mean"),
        ("ap,sensor,antenna_gain\n0,0,-60\n0,1,-62\n", "'antenna' in the title"),
    ],
)
def test_what_may_be_no_node_or_no_gain_warns(text, message):
    Path("gains.csv").write_text(text)
    with pytest.warns(NetsimWarning, match=message):
        MeasuredGains("gains.csv", unit="db")


def test_labels_that_differ_only_as_text_are_different_nodes():
    Path("gains.csv").write_text("ap,sensor,gain\n0,1.1,-60\n0,1.10,-70\n")
    Path("places.csv").write_text("id,x,y\n1.10,3,4\n1.1,1,2\n")
    site = MeasuredGains("gains.csv", unit="db", sensor_positions_m="places.csv")
    assert site.gains.tolist() == [[-60, -70]]
    assert site.sensor_positions_m.tolist() == [[1, 2], [3, 4]]

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import netsim
from netsim import InputError
from netsim.deployment import Listed, MeasuredGains

GAINS = np.array([[1.5e-9, 2.25e-10, 0], [3.5e-8, 4.75e-9, 5.5e-11]])
CLEAN = "1.5e-9,2.25e-10,0\n3.5e-8,4.75e-9,5.5e-11\n"
LABELLED = "AP,S0,S1,S2\nnorth,1.5e-9,2.25e-10,0\nsouth,3.5e-8,4.75e-9,5.5e-11\n"


def gains(content, name="gains.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return MeasuredGains(name, **options).build(0).gains


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace("\n", "\r\n\r\n").upper(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n") + ",,,\n",
        CLEAN.replace("-", "−"),
        "s0,s1,s2\n" + CLEAN,
        "0,1,2\n" + CLEAN,
        "# from the survey\n" + CLEAN,
        LABELLED,
        LABELLED.replace("north", "101").replace("south", "205").replace("AP", "ap_id"),
        "Survey of hall 3\n\n" + LABELLED,
        LABELLED.replace("south", "süd").encode("cp1252"),
        ",0,1,2\n0,1.5e-9,2.25e-10,0\n1,3.5e-8,4.75e-9,5.5e-11\n",
        '"1,5e-9","2,25e-10","0"\n"3,5e-8","4,75e-9","5,5e-11"\n',
    ],
)
def test_a_table_as_people_save_it(content):
    np.testing.assert_array_equal(gains(content), GAINS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1e-9,2e-9\n3e-9,-87.5\n", "row 2, column 2.*dB"),
        ("title\n1e-9,2e-9,1e-9\n3e-9,,1e-9\n", "row 3, column 2: the cell is empty"),
        ("1e-9,2e-9,1e-9\n3e-9,1e-9\n1e-9,1e-9,1e-9\n", "row 2, column 3"),
        ("1e-9,2e-9\n3e-9,abc\n", "row 2, column 2: 'abc'"),
        ("1e-9,nan\n3e-9,1e-9\n", "row 1, column 2"),
        ("87.5,90.1\n88.2,91.7\n", "loss_db"),
        (LABELLED + "Total,1e-9,1e-9,1e-9\n", "row 4, column 1: 'Total' marks a summary"),
        ("s0,s1,Mean\n" + CLEAN, "row 1, column 3: 'Mean' marks a summary"),
        ("s0,s1,s2\n1e-9,2e-9,\n3e-9,1e-9,\n", "row 2, column 3: the cell is empty"),
        ("-90 dB,1e-9\n-80 dB,1e-9\n", "row 2: '-80 dB' is not a number"),
        ("-60 dB,-70 dB,-80 dB\n-65 dB,-75 dB,-85 dB\n", "'-65 dB' is not a number"),
        ("ap,sensor,loss\n1,1,60\n1,2,70\n2,1,65\n2,2,75\n", "row 2, column 3.*loss_db"),
        ("s1,s2,s3\n-,1e-9,1e-9\n-,2e-9,1e-9\n", "row 2, column 1: '-' is not a number"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_table_is_named_with_its_cell(content, message):
    with pytest.raises(InputError, match=message):
        gains(content)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (2, 3), (4, 4)])
def test_what_pandas_saves(shape, index):
    values = np.random.default_rng(0).random(shape) * 1e-8
    np.testing.assert_array_equal(gains(pd.DataFrame(values).to_csv(index=index)), values)


def test_decibels():
    np.testing.assert_allclose(gains("-90,-inf\n-80,-70\n", unit="db"), [[1e-9, 0], [1e-8, 1e-7]])
    np.testing.assert_allclose(gains("90,inf\n80,70\n", unit="loss_db"), [[1e-9, 0], [1e-8, 1e-7]])
    with pytest.raises(InputError, match="linear"):
        gains(CLEAN, unit="db")


def test_numpy_and_matlab_files():
    np.save("g.npy", GAINS)
    savemat("one.mat", {"beta": GAINS, "L": 2})
    savemat("two.mat", {"beta": GAINS, "other": 2 * GAINS})
    for name in ("g.npy", "one.mat", "two.mat:beta"):
        np.testing.assert_array_equal(MeasuredGains(name).gains, GAINS)
    with pytest.raises(InputError, match="name one"):
        MeasuredGains("two.mat")
    np.save("pickled.npy", np.array([[print]], dtype=object))
    with pytest.raises(InputError, match="cannot read"):
        MeasuredGains("pickled.npy")


def test_a_huge_file_is_refused_from_its_header():
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (50_000, 10**6)}
        )
    with pytest.raises(InputError, match="GB of memory"):
        MeasuredGains("huge.npy")


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4.25\n",
        "name;Y (m);X (m)\na;2;1,5\nb;4,25;3\n",
        "id,x_cm,y_cm\n1,150,200\n2,300,425\n",
    ],
)
def test_positions(text):
    Path("p.csv").write_text(text)
    np.testing.assert_allclose(Listed("p.csv").positions_m, [[1.5, 2], [3, 4.25]])


def test_positions_that_may_start_with_ids_are_ambiguous():
    Path("p.csv").write_text("1,5,6\n2,7,8\n3,1,1\n")
    with pytest.raises(InputError, match="id or x"):
        Listed("p.csv")


def test_an_origin_moves_positions_and_tracks_after_their_unit_and_scale():
    Path("tags.csv").write_text("x_cm,y_cm,z_cm\n615,405,70\n1000,600,70\n")
    moved_m = Listed("tags.csv:scale=2:origin=12.3,8.1").positions_m
    assert moved_m.tolist() == [[0, 0, 1.4], [7.7, 3.9, 1.4]]
    assert Listed(netsim.Data([3 + 4j], origin=(-1, 4))).positions_m.tolist() == [[4, 0]]
    Path("track.csv").write_text("sensor,time_s,x_m,y_m\n0,0,15,10\n0,9,20,10\n")
    tracks = netsim.deployment.RecordedTracks("track.csv:origin=12,8").tracks
    assert tracks[:, 2:4].tolist() == [[3, 2], [8, 2]]
    for wrong in ("12", "a,b", "nan,0"):
        with pytest.raises(InputError, match="origin= takes x,y"):
            Listed(f"tags.csv:origin={wrong}")

"""A site's channels, clusters and pilots from one file, driven as a script outside would."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.linalg import toeplitz
from support import cases

import netsim
from netsim import Radio
from netsim.deployment import MeasuredSite

BOOK, RICIAN = cases("book_cases.json"), cases("rician_cases.json")
BOOK_POWERS = {"radio.pilot_power_w": 0.1, "radio.uplink_power_w": 0.1}


def sets(case, values):
    values = {
        "radio.antennas": case["antennas"],
        "radio.pilot_symbols": case["pilot_symbols"],
        **values,
    }
    return [word for key, value in values.items() for word in ("--set", f"{key}={value}")]


def link(cli, file, case, values, *words):
    status, out, error = cli(
        "link", "hall50m", "--site", file, *sets(case, values), *words, "--json"
    )
    assert status == 0, error
    return json.loads(out)


def book_arrays(case):
    rows = np.array(case["first_row_real"]) + 1j * np.array(case["first_row_imag"])
    covariance = np.array([[toeplitz(row.conj(), row) for row in ap] for ap in rows])
    return {
        "covariance": covariance,
        **{key: np.array(case[key]) for key in ("gains", "serving", "pilot_index")},
    }


def as_the_book_saves(case):
    arrays, noise_mw = book_arrays(case), Radio().noise_w * 1e3
    return {
        "gainOverNoisedB": 10 * np.log10(arrays["gains"] / noise_mw),
        "R": arrays["covariance"].transpose(2, 3, 0, 1) / noise_mw,
        "D": arrays["serving"].astype(float),
        "pilotIndex": arrays["pilot_index"][:, None] + 1.0,
    }


@pytest.mark.parametrize("estimator", ["lmmse", "ls"])
@pytest.mark.parametrize("case", RICIAN)
def test_the_published_rician_cases(cli, case, estimator):
    los, due = np.array(case["los_real"]) + 1j * np.array(case["los_imag"]), case[estimator]
    np.savez("site.npz", gains=case["gains"], los=los, pilot_index=case["pilot_index"])
    values, xi = {"link.estimator": estimator}, ("--xi", ",".join(map(repr, case["xi"])))
    plain = link(cli, "site.npz", case, values, *xi)
    other = link(
        cli, "site.npz", case, {**values, "link.receiver": "lsfd", "link.beams": "noncoherent"}, *xi
    )
    assert plain["model"] == "exact"
    np.testing.assert_allclose(
        [plain["rate"], plain["received_j"]], [due["rate"], due["received_j"]], rtol=1e-9
    )
    np.testing.assert_allclose(other["rate"], due["rate_lsfd"], rtol=1e-9)
    np.testing.assert_allclose(other["received_j"], due["received_noncoherent_j"], rtol=1e-9)


@pytest.mark.parametrize("form", ["own.npz", "book.mat"])
@pytest.mark.parametrize("case", BOOK)
def test_the_books_closed_forms_from_either_order_of_axes(cli, case, form):
    np.savez("own.npz", **book_arrays(case))
    savemat("book.mat", as_the_book_saves(case))
    for serving, values in (("clusters", {}), ("all", {"link.serving": "all"})):
        for name in (each for each in case[serving] if each.startswith("mr/")):
            found = link(cli, form, case, {**BOOK_POWERS, **values, "link.receiver": name[3:]})
            np.testing.assert_allclose(
                found["rate"], case[serving][name]["rate"], rtol=0, atol=1e-9
            )
            assert found["pilot_index"] == case["pilot_index"]


def test_drawn_rates_match_the_book_on_any_number_of_cores(cli):
    case, values = BOOK[0], {**BOOK_POWERS, "link.combiner": "p-mmse"}
    savemat("book.mat", as_the_book_saves(case))
    one, three = (
        link(cli, "book.mat", case, values, "--draws", 600, "--jobs", jobs) for jobs in (1, 3)
    )
    assert one == three and one["model"] == "fading"
    assert np.mean(one["rate"]) == pytest.approx(
        np.mean(case["clusters"]["p-mmse"]["rate"]), rel=0.015
    )


def test_a_stack_gives_each_seed_its_own_setup():
    first = as_the_book_saves(BOOK[0])
    second = {
        name: np.flip(array, axis=0 if name == "pilotIndex" else -1)
        for name, array in first.items()
    }
    savemat(
        "two.mat",
        {name: np.stack([first[name], second[name]], axis=-1).squeeze() for name in first},
    )
    stack, due = MeasuredSite("two.mat", setup="seed"), book_arrays(BOOK[0])
    np.testing.assert_allclose(stack.build(1).covariance, due["covariance"], rtol=1e-12)
    np.testing.assert_allclose(stack.build(2).covariance, due["covariance"][:, ::-1], rtol=1e-12)
    assert stack.build(2).pilot_index.tolist() == due["pilot_index"][::-1].tolist()
    np.testing.assert_array_equal(stack.build(2).serving, due["serving"][:, ::-1])


def test_a_run_needs_its_site_file_no_more(cli):
    savemat("book.mat", as_the_book_saves(BOOK[0]))
    words = ["hall50m", "--site", "book.mat", "--policy", "priced", "--slots", 12]
    words += sets(BOOK[0], {"link.model": "exact"})
    status, _, error = cli("run", *words, "--trace", "full", "--out", "run")
    assert (
        status == 0
        and "R as N × N × L × K, over the noise" in error
        and "pilotIndex counted from 1" in error
    )
    assert (
        cli("sweep", *words, "--vary", "link.receiver=mf,lsfd", "--jobs", 1, "--out", "sweep")[0]
        == 0
    )
    swept = pd.read_csv("sweep/runs.csv").set_index("link.receiver")["mean_rate"]
    assert (
        swept["mf"] == pytest.approx(netsim.load("run").summary["mean_rate"], rel=1e-12)
        and swept["lsfd"] > 0
    )
    Path("book.mat").unlink()
    shutil.move("run", "moved")
    for tool in (["audit"], ["explain", "--slot", 3], ["rerun"]):
        status, _, error = cli(tool[0], "moved", *tool[1:])
        assert status == 0, error


WRONG = {
    "times the link's gain": lambda site: {"covariance": 2 * site["covariance"]},
    "must be Hermitian": lambda site: {"covariance": np.triu(site["covariance"])},
    "for these gains and N antennas it must be": lambda site: {
        "covariance": site["covariance"][1:]
    },
    "at [0, 0, 0, 0], counted from 0": lambda site: {"covariance": site["covariance"] * np.nan},
    "like the gains, APs by sensors": lambda site: {"serving": site["serving"][1:]},
    "1 where an AP serves a sensor": lambda site: {"serving": site["serving"] * 2},
    "a pilot for each sensor": lambda site: {"pilot_index": site["pilot_index"][1:]},
    "from 0 or from 1, but it holds 0.5": lambda site: {"pilot_index": site["pilot_index"] + 0.5},
    "set radio.pilot_symbols=": lambda site: {"pilot_index": site["pilot_index"] * 9},
    "set radio.antennas=1": lambda site: {"covariance": site["covariance"][..., :1, :1]},
    "either may be the site's covariance": lambda site: {"R": site["covariance"]},
    "not an array of numbers": lambda site: {"serving": np.array([{}])},
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_site_is_refused_with_the_cause(cli, message):
    site = book_arrays(BOOK[0])
    np.savez("site.npz", **{**site, **WRONG[message](site)})
    status, _, error = cli("link", "hall50m", "--site", "site.npz", *sets(BOOK[0], {}))
    assert status == 2 and message in error


def test_an_array_that_was_left_out_is_named_and_can_be_chosen():
    site = book_arrays(BOOK[0])
    np.savez("site.npz", gains=site["gains"], corr=site["covariance"])
    with pytest.warns(netsim.NetsimWarning, match="write site.npz:covariance=corr"):
        assert MeasuredSite("site.npz").covariance is None
    np.testing.assert_array_equal(
        MeasuredSite("site.npz:covariance=corr").covariance, site["covariance"]
    )


def test_receivers_are_compared_on_the_books_network(cli):
    words = [
        "--set",
        "deployment.access_points=16",
        "--set",
        "deployment.sensors=12",
        "--draws",
        30,
        "--repeat",
        2,
    ]
    status, out, _ = cli(
        "link", "book", "--receivers", "all", *words, "--plot", "rates.png", "--json"
    )
    found = json.loads(out)["receivers"]
    mean = {name: each["mean_rate"] for name, each in found.items()}
    assert status == 0 and Path("rates.png").read_bytes()[1:4] == b"PNG"
    assert np.shape(found["mmse"]["rate"]) == (2, 12) and max(mean, key=mean.get) == "mmse"
    assert mean["l-mmse/lsfd"] > mean["mr/partial-lsfd"] > mean["mr/equal"]


@pytest.mark.parametrize("unit", ["linear", "over_noise_db"])
def test_a_subclass_builds_its_own_site(unit):
    class Blocked(MeasuredSite):
        def build(self, seed):
            site = super().build(seed)
            return dataclasses.replace(site, los=site.los / 2, pilot_index=np.array([0, 0]))

    gains = [[4e-9, 1e-9]] if unit == "linear" else 10 * np.log10([[4e-9, 1e-9]])
    arrays = {"los": [[[4e-5, 4e-5j], [0, 0]]], "pilot_index": [0, 1], "unit": unit}
    radio = netsim.Radio(antennas=2, noise_figure_db=3)
    own = Blocked(gains, **arrays).site(1, radio)
    np.testing.assert_allclose(own.los, MeasuredSite(gains, **arrays).site(1, radio).los / 2)
    assert own.pilot_index.tolist() == [0, 0]

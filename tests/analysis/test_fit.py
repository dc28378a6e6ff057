"""Fitting surveys whose true path loss and walls are known."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import InputError, NetsimWarning
from netsim.analysis import fit
from netsim.analysis.fit.regression import blocks_of
from netsim.deployment import Hall, Listed

# One wall across the floor at x = 10 m, and one along it at y = 12 m.
WALLS = [(10, 0, 10, 20, "brick"), (0, 12, 30, 12, "steel")]
APS_M = np.array([[3, 4, 3], [25, 17, 3], [20, 2, 3]])


def crossings(links):
    across = (links["x_m"] - 10) * (links["ap_x_m"] - 10) < 0
    along = (links["y_m"] - 12) * (links["ap_y_m"] - 12) < 0
    return across.to_numpy(float), along.to_numpy(float)


def distances_m(links):
    ends = links[["x_m", "y_m", "z_m"]].to_numpy()
    return np.linalg.norm(ends - links[["ap_x_m", "ap_y_m", "ap_z_m"]].to_numpy(), axis=1)


def survey(shadowing_db=0.0, points=40):
    """Links that lose 35 dB at 1 m, with an exponent of 2.6, 5 dB in brick and 12 dB in steel."""
    rng = np.random.default_rng(1)
    points_m = np.column_stack([rng.random((points, 2)) * (30, 20), np.ones(points)])
    ends_m = [(*ap_m, *point_m) for ap_m in APS_M for point_m in points_m]
    links = pd.DataFrame(ends_m, columns=["ap_x_m", "ap_y_m", "ap_z_m", "x_m", "y_m", "z_m"])
    brick, steel = crossings(links)
    loss_db = 35 + 26 * np.log10(distances_m(links)) + 5 * brick + 12 * steel
    return links.assign(loss_db=loss_db + rng.normal(0, shadowing_db, len(links)))


def as_levels(links, power_dbm):
    return links.drop(columns="loss_db").assign(dbm=power_dbm - links["loss_db"])


def numbers(found):
    return [found.loss_at_1m_db, found.exponent, *found.wall_db.values()]


def test_an_exact_survey_gives_the_truth_in_each_of_its_forms():
    links = survey()
    powers_dbm = np.arange(len(links)) % 3 * 10
    in_cm = links.assign(x_m=100 * links["x_m"]).rename(columns={"x_m": "x_cm"})
    flat = links.drop(columns=["ap_z_m", "z_m"])
    for found in (
        fit(links, WALLS),
        fit(in_cm, WALLS),
        fit(as_levels(links, 14), WALLS, power_dbm=14),
        fit(as_levels(links, powers_dbm).assign(tx_dbm=powers_dbm), WALLS),
        fit(flat, WALLS, ap_height_m=3, sensor_height_m=1),
    ):
        assert numbers(found) == pytest.approx([35, 2.6, 5, 12], abs=1e-5)
        assert found.held_out_rms_db < 1e-5 and found.warnings == []


def test_a_noisy_survey_gives_the_least_squares_and_their_error_on_held_out_blocks():
    links = survey(shadowing_db=4, points=200)
    found = fit(links, WALLS)
    path = [np.ones(len(links)), 10 * np.log10(distances_m(links))]
    design = np.column_stack([*path, *crossings(links)])
    loss_db = links["loss_db"].to_numpy()
    assert numbers(found) == pytest.approx(np.linalg.lstsq(design, loss_db)[0], abs=1e-6)
    assert found.shadowing_db == pytest.approx(4, abs=0.3)
    errors = found.shadowing_db * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert [found.exponent_error, *found.wall_error_db.values()] == pytest.approx(errors[1:])

    blocks = blocks_of(links[["x_m", "y_m"]].to_numpy())
    assert len(set(blocks)) == 16
    squares = 0.0
    for inside in (blocks == block for block in set(blocks)):
        others = np.linalg.lstsq(design[~inside], loss_db[~inside])[0]
        squares += np.sum((design[inside] @ others - loss_db[inside]) ** 2)
    assert found.held_out_rms_db == pytest.approx(np.sqrt(squares / len(links)))


def test_without_the_power_the_loss_at_one_metre_is_that_of_free_space():
    with pytest.warns(NetsimWarning, match="cannot determine the loss at 1 m.*915 MHz"):
        found = fit(as_levels(survey(), 14), WALLS, carrier_hz=915e6)
    assert numbers(found) == pytest.approx([31.676, 2.6, 5, 12], abs=1e-3)
    assert found.implied_power_dbm == pytest.approx(14 - 35 + 31.676, abs=1e-3)


def test_materials_that_the_survey_cannot_determine_are_named():
    walls = [*WALLS, (10.001, 0, 10.001, 20, "foil"), (0, 20, 30, 20, "concrete")]
    with pytest.warns(NetsimWarning, match="cannot determine the loss of"):
        found = fit(survey(), walls)
    assert found.undetermined == {
        "brick": "it is always crossed together with foil",
        "foil": "it is always crossed together with brick",
        "concrete": "no link crosses it",
    }
    assert numbers(found) == pytest.approx([35, 2.6, 12], abs=1e-5)
    pasted = [found.settings[f"deployment.wall_db.{name}"] for name in found.undetermined]
    assert (pasted[0] + pasted[1], pasted[2]) == pytest.approx((5, 6.9))
    assert fit(survey(), walls, wall_db={"foil": 2}).wall_db["brick"] == pytest.approx(3)


def test_a_wall_that_every_link_crosses_is_not_told_from_the_loss_at_one_metre():
    found = fit(survey().query("ap_x_m < 10 < x_m"), WALLS)
    assert "cannot be told from the loss at 1 m" in found.undetermined["brick"]


def test_no_loss_is_negative_and_a_wall_keeps_a_loss_of_its_own():
    links = survey()
    brick, _ = crossings(links)
    assert fit(links.assign(loss_db=links["loss_db"] - 8 * brick), WALLS).wall_db["brick"] == 0
    found = fit(links, [(10, 0, 10, 20, 5.0), WALLS[1]])
    assert numbers(found) == pytest.approx([35, 2.6, 12], abs=1e-5)


def test_two_faces_count_once_and_of_two_walls_in_one_place_the_stronger():
    faces = [*WALLS, (10.01, 0, 10.01, 20, "brick")]
    assert fit(survey(), faces, thickness_m=0.5).wall_db["brick"] == pytest.approx(5)
    links = survey()
    share = (12 - links["ap_y_m"]) / (links["y_m"] - links["ap_y_m"])
    at_x_m = links["ap_x_m"] + share * (links["x_m"] - links["ap_x_m"])
    through_door = crossings(links)[1] * (at_x_m < 8)
    with_door = links.assign(loss_db=links["loss_db"] + (20 - 12) * through_door)
    found = fit(with_door, [(0, 12, 8, 12, "door"), *WALLS])
    assert found.wall_db == pytest.approx({"door": 20, "brick": 5, "steel": 12})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda links: links.drop(columns="ap_y_m"), {}, "needs the columns ap_x_m"),
        (lambda links: links.drop(columns="z_m"), {}, "only one end .* sensor_height_m="),
        (lambda links: links.assign(loss_db=-links["loss_db"]), {}, "row 1, .* is not a loss"),
        (lambda links: as_levels(links, 0).assign(dbm=100), {}, "not a received level"),
        (lambda links: links.assign(loss2_db=50), {}, "several columns"),
        (lambda links: links[:2], {}, "has 2 points"),
        (lambda links: links[:3], {}, "needs at least 4"),
        (lambda links: links, {"power_dbm": 3}, "takes no power_dbm="),
        (lambda links: links, {"wall_db": {"brick": 3}}, "also give walls="),
        (lambda links: links, {"walls": [(9e3, 0, 9e3, 2e4, "brick")]}, "millimetres"),
    ],
)
def test_a_survey_that_cannot_be_fitted_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(survey()), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda links: links.assign(loss_db=links["loss_db"].shift()), "1 link without a reading"),
        (lambda links: links.assign(year=links.index % 2), "only='year=0'"),
        (lambda links: links * [1e3, 1e3, 0, 1e3, 1e3, 0, 1], "positions are in metres"),
    ],
)
def test_a_doubtful_survey_gets_a_warning(change, message):
    assert any(message in each for each in fit(change(survey())).warnings)


def test_the_pasted_settings_give_a_hall_the_surveyed_losses(cli):
    links = survey()
    links.to_csv("survey.csv", index=False)
    Path("my walls.csv").write_text("10,0,10,20,brick\n0,12,30,12,Tom's $teel\n")
    status, out, _ = cli("fit", "survey.csv", "--walls", "my walls.csv", "--plot", "fit.png")
    assert status == 0 and Path("fit.png").stat().st_size > 10_000
    _, python, options = (part.partition(":\n")[2] for part in out.split("\n\n"))
    points_m = links[["x_m", "y_m", "z_m"]][:40].to_numpy()
    floor = {"width_m": 30, "depth_m": 20}
    floor |= {"ap_layout": Listed(APS_M), "sensor_layout": Listed(points_m)}
    typed = dict(word.split("=", 1) for word in shlex.split(options)[1::2])
    for hall in (
        eval(f"Hall(**floor, {python})", {"Hall": Hall, "netsim": netsim, "floor": floor}),
        netsim.Scenario(deployment=Hall(**floor)).with_values(typed).deployment,
    ):
        loss_db = -10 * np.log10(hall.build(seed=1).gains.ravel())
        assert loss_db == pytest.approx(links["loss_db"].to_numpy())

    printed = json.loads(cli("fit", "survey.csv", "--walls", "my walls.csv", "--json")[1])
    assert printed["wall_db"] == pytest.approx({"brick": 5, "Tom's $teel": 12})
    assert {"loss_at_1m_db", "exponent", "shadowing_db", "held_out_rms_db"} <= printed.keys()

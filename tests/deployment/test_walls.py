"""Walls against exact geometry, and with the rest of a scenario."""

import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import InputError, NetsimWarning
from netsim.deployment import (
    Hall,
    Listed,
    LogDistance,
    Loss,
    Propagation,
    RecordedTracks,
    SquareHall,
    Walls,
)
from netsim.sweep import run_sweep


def walls_db(walls, aps, sensors, **fields):
    """What the walls add to each link, L × K."""
    hall = {
        "width_m": 20,
        "depth_m": 20,
        "ap_layout": Listed(aps),
        "sensor_layout": Listed(sensors),
    }
    gains = Hall(**hall, walls=walls, **fields).build(1).gains
    return 10 * np.log10(Hall(**hall).build(1).gains / gains)


def exact_db(walls, ap, sensor):
    """In rational numbers: the strongest wall at each point where the link meets any."""
    dx, dy, dz = (Fraction(b) - Fraction(a) for a, b in zip(ap, sensor, strict=True))
    met = {}
    for *ends, loss_db, height_m in walls:
        x1, y1, x2, y2 = (Fraction(e) - Fraction(ap[n % 2]) for n, e in enumerate(ends))
        turn = dx * (y2 - y1) - dy * (x2 - x1)
        if turn == 0:
            continue
        along_link = (x1 * y2 - y1 * x2) / turn
        along_wall = (x1 * dy - y1 * dx) / turn
        if 0 < along_link < 1 and 0 <= along_wall <= 1 and ap[2] + along_link * dz < height_m:
            met[along_link] = max(met.get(along_link, 0), loss_db)
    return sum(met.values())


@pytest.mark.parametrize("seed", range(4))
def test_links_lose_what_exact_geometry_says(seed):
    """On the lattice, links pass through joints and along walls, and walls overlap."""
    rng = np.random.default_rng(seed)
    if seed == 0:
        ends = rng.uniform(0, 20, (15, 4))
        places = rng.uniform(0, 20, (40, 2))
    else:
        starts = rng.integers(0, 7, (30, 2))
        ends = np.column_stack([starts, starts + rng.permuted([[0, 1]] * 30, axis=1)])
        ends = np.concatenate([ends, [[7, 0, 7, 7], [7, 5, 7, 2], [0, 7, 7, 7]]])
        places = rng.integers(0, 10, (40, 2))
    walls = np.column_stack([ends, rng.uniform(1, 5, len(ends)), rng.uniform(1, 5, len(ends))])
    nodes = np.column_stack([places, rng.uniform(0, 5, 40)]).tolist()
    aps, sensors = nodes[:6], nodes[6:]
    due = [[exact_db(walls.tolist(), ap, sensor) for sensor in sensors] for ap in aps]
    assert np.max(due) > 5
    np.testing.assert_allclose(walls_db(walls, aps, sensors), due, atol=1e-9)


def test_a_joint_a_corner_and_a_wall_drawn_twice_lose_once():
    third = 10 / 3  # no float, so that nothing is exactly in line
    joint = [(5, 0, 5, third, 7), (5, third + 1e-9, 5, 9, 7), (5, 9, 5, 0, 7)]
    assert walls_db(joint, [(2, 0)], [(8, 2 * third)]) == pytest.approx(7)
    corner = [(5, 5, 9, 5, 7), (5, 5, 5, 9, 7)]
    assert walls_db(corner, [(2, 2)], [(7, 7)]) == pytest.approx(7)
    assert walls_db(corner, [(2, 8)], [(8, 2)]) == pytest.approx(7)
    assert walls_db(corner, [(2, 8.1)], [(8, 2.1)]) == pytest.approx(14)


def test_a_link_passes_over_a_low_rack():
    rack = pd.DataFrame([{"x1_m": 10, "y1_m": 0, "x2_m": 10, "y2_m": 20, "material": "Rack"}])
    lost = walls_db(
        Walls(rack, height_m={"rack": 3}),
        [(0, 5, 6)],
        [(12, 5, 1), (20, 5, 1)],
        wall_db={"RACK": 9},
    )
    np.testing.assert_allclose(lost, [[9, 0]], atol=1e-9)  # they cross at 1.83 m and at 3.5 m


def ring(*corners, loss_db=7):
    return [(*a, *b, loss_db) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]


@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_room_drawn_as_two_faces_loses_once_in_every_direction(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def square(half_m):
        return list(map(tuple, 10 + half_m * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ turn))

    faces = ring(*square(4)) + ring(*square(4.3))
    bearings = angle + np.radians(np.arange(0, 360, 3))
    around = 10 + 9 * np.column_stack([np.cos(bearings), np.sin(bearings)])
    on_a_face = 10 + np.array([4, 1]) @ turn
    lost = walls_db(Walls(faces, thickness_m=0.5), [(10, 10), (11, 8), on_a_face], around)
    np.testing.assert_allclose(lost, 7)
    inside = walls_db(Walls(faces, thickness_m=0.5), [on_a_face], [(10, 10), (9, 12)])
    np.testing.assert_allclose(inside, 0, atol=1e-9)
    with pytest.warns(NetsimWarning, match="two faces of one wall"):
        assert walls_db(faces, [(10, 10)], around[1:2]) == pytest.approx(14)


def test_walls_further_apart_or_of_another_material_are_no_faces():
    walls = [(5, 0, 5, 20, 3), (5.2, 0, 5.2, 20, 4), (8, 0, 8, 20, 3), (9, 0, 9, 20, 3)]
    assert walls_db(Walls(walls, thickness_m=0.5), [(1, 3)], [(15, 9)]) == pytest.approx(13)


def test_a_loss_is_the_rows_or_the_materials_or_the_default():
    rows = [(2, 0, 2, 9, 1.5), (4, 0, 4, 9, "brick"), (6, 0, 6, 9, "Light", 9), (8, 0, 8, 9, "x")]
    sensors = [(x, 1) for x in (3, 5, 7, 9)]
    lost = walls_db(rows, [(0, 1)], sensors, wall_db={"light": 2, "*": 20})
    np.testing.assert_allclose(np.diff(lost, prepend=0), [[1.5, 6.9, 2, 20]])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"walls": [(5, 0, 5, 9, "steel")]}, "loss is unknown: 'steel'"),
        ({"walls": [(5, 0, 5, 9, "brick")], "wall_db": {"brik": 3}}, "Did you mean brick"),
        ({"walls": [(5, 0, 5, 9, -3)]}, "row 1, column 5: -3 is not a loss"),
        ({"walls": [(5, 0, 5, np.nan, 3)]}, "not a position"),
        ({"walls": [(5, 0, 5)]}, "needs the columns x1_m"),
        ({"walls": [(5, 5, 5, 5, 3)]}, "no wall whose two ends differ"),
        ({"walls": 3}, "must be a file, a frame or rows"),
        ({"walls": ring((0, 0), (2e4, 0), (2e4, 9e3), (0, 9e3))}, "in millimetres"),
        ({"walls": [(505, 300, 505, 309, 3)]}, "origin=505,300"),
        ({"wall_db": {"brick": -1}}, "must be at least 0"),
        ({"wall_db": 7}, "must be a dict"),
    ],
)
def test_bad_walls_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Hall(width_m=20, depth_m=20, **fields)


def test_a_material_is_one_however_it_is_spelled():
    names = ["Kühl", "KÜHL", "Ku\u0308hl"]
    assert Walls([(x, 0, x, 9, name) for x, name in enumerate(names)]).materials == ("Kühl",)


def test_a_wrapped_hall_has_no_walls():
    with pytest.raises(InputError, match="deployment.wrap=false"):
        SquareHall(walls=[(5, 0, 5, 9, 3)])


class Uphill(Propagation):
    """It unpacks the links as five fields, and uses their end points too."""

    def loss(self, links):
        distance_m, _, _, _, _ = links
        rise_m = links._replace(uniform=None).sensor_m[..., 0] - links.ap_m[..., 0]
        return Loss(60 + rise_m + 0 * distance_m)


def test_a_users_model_gets_the_end_points_and_the_walls_add_to_it():
    hall = Hall(
        width_m=20,
        depth_m=20,
        ap_layout=Listed([(2, 1), (12, 1)]),
        sensor_layout=Listed([(4, 5), (9, 5), (15, 5)]),
        propagation=Uphill(),
        walls=[(5, 0, 5, 9, 10)],
        extra_loss_db=0.5,
    )
    due = np.array([[62, 77, 83], [62, 57, 63]]) + 0.5
    np.testing.assert_allclose(-10 * np.log10(hall.build(1).gains), due)
    assert "works as deployment.propagation" in netsim.check(Uphill())


def room():
    hall = Hall(
        width_m=20,
        depth_m=10,
        ap_layout=Listed([(2, 5, 1)]),
        sensor_layout=Listed([(4, 5, 1), (12, 5, 1)]),
        propagation=LogDistance(loss_at_1m_db=40, exponent=3),
        walls=[(10, 0, 10, 10, "A.Wall")],
        wall_db={"a.wall": 12},
    )
    return netsim.Scenario(deployment=hall, policy="priced", slots=4)


def test_a_sensor_that_is_moved_or_walks_behind_a_wall_loses_it():
    def carry(network):
        yield network.wait(0.1)
        network.move(0, (12, 5))

    walk = RecordedTracks([[0, 0, 4, 5], [0, 0.3, 12, 5]])
    for change in ({"processes": [carry]}, {"mobility": walk}):
        with netsim.Simulation(room().with_values(change)) as simulation:
            for _ in range(3):
                simulation.step()
            np.testing.assert_allclose(simulation.state.link.gains, 10**-8.2)


def test_a_materials_loss_can_be_set_swept_and_rerun(run):
    with open("walls.csv", "w") as file:
        file.write("x1_cm;y1_cm;x2_cm;y2_cm;Material\n1000;0;1000;1000;steel\n")
    values = {
        "deployment.walls": "walls.csv",
        "deployment.wall_db": "{steel: 1}",
        "deployment.wall_db.steel": "20dB",
        "deployment.walls.height_m.steel": "3",
    }
    result = run(room(), values)
    assert result.gains[0, 1] == pytest.approx(1e-9)
    assert result.parameters["deployment.wall_db.steel"] == 20
    assert netsim.rerun(result).summary["fingerprint"] == result.summary["fingerprint"]
    assert room().with_values({"deployment.walls": "none"}).deployment.build(1).gains[
        0, 1
    ] == pytest.approx(1e-7)
    swept = run_sweep(room(), {"deployment.wall_db.a.wall": [0, 20]}, jobs=1, progress=False)
    rates = swept.runs.set_index("deployment.wall_db.a.wall")["min_rate"]
    assert rates[20] == pytest.approx(result.summary["min_rate"]) and rates[0] != rates[20]


@pytest.mark.parametrize(
    ("wall", "ap", "sensor", "named"),
    [
        ((10, 0, 10, 20, 7), (10, 5, 6), (15, 5, 1), "AP 0 at .10, 5. m"),
        ((0, 0, 20, 20, 7), (5, 5, 6), (15, 5, 1), "AP 0"),
        ((10, 0, 10, 20, 7), (5, 5, 6), (10, 8, 1), "sensor 1"),
        ((10, 0, 10, 20, 7), (10, 5, 6), (6, 5, 1), None),  # all its links lead west
        ((10, 0, 10, 20, 7, 3), (10, 5, 6), (15, 5, 1), None),  # it hangs above a rack
        ((10, 0, 10, 4, 7), (10, 5, 6), (15, 1, 1), None),  # it is in line with a wall, in a door
        ((10, 0, 10, 20, 7), (10.02, 5, 6), (15, 5, 1), None),
    ],
)
def test_a_node_on_a_wall_is_warned_of_if_its_side_would_matter(wall, ap, sensor, named, recwarn):
    aps = [ap, (18, 2, 6)]
    walls_db([wall], aps, [(3, 9, 1), sensor])
    found = [str(each.message) for each in recwarn if "exactly on a wall" in str(each.message)]
    assert len(found) == (named is not None) and all(re.match(named, each) for each in found)


def test_a_layer_may_name_a_material_in_place_of_its_loss():
    for wall_db in ({"A-WALL": "Concrete"}, "{A-WALL: 'concrete'}"):
        loss_db = walls_db([(10, 0, 10, 20, "A-WALL")], [(5, 5)], [(15, 5)], wall_db=wall_db)
        assert loss_db.item() == pytest.approx(6.9)
    with pytest.raises(InputError, match="wall_db.*A-WALL"):
        walls_db([(10, 0, 10, 20, "A-WALL")], [(5, 5)], [(15, 5)], wall_db={"A-WALL": "cheese"})

"""Floor plans from DXF drawings and GeoJSON."""

import json
from pathlib import Path

import ezdxf
import numpy as np
import pytest

from netsim import InputError, NetsimWarning
from netsim.deployment import Hall, Listed, Walls, Zone

MILLIMETRES, FEET, METRES = 4, 2, 6


def drawing(unit=METRES):
    document = ezdxf.new(units=unit)
    return document, document.modelspace()


def hall(**fields):
    return Hall(width_m=20, depth_m=20, **fields)


def walls_db(ap, sensors, **fields):
    nodes = {"ap_layout": Listed([ap]), "sensor_layout": Listed(sensors)}
    ratio = hall(**nodes).build(1).gains / hall(**nodes, **fields).build(1).gains
    return 10 * np.log10(ratio[0])


@pytest.mark.parametrize(("unit", "metres"), [(MILLIMETRES, 1e-3), (FEET, 0.3048), (0, 1)])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_drawing_is_read_in_its_own_unit(unit, metres, form):
    document, space = drawing(unit)
    space.add_line((10, 0), (10, 30), dxfattribs={"layer": "Brick", "thickness": 3})
    space.add_text("Office")
    document.saveas("plan.dxf", fmt=form)
    due = [*np.multiply([10, 0, 10, 30], metres), 6.9, 3 * metres, 0]
    np.testing.assert_allclose(Walls("plan.dxf").segments(), [due])
    np.testing.assert_allclose(Walls("plan.dxf:unit=cm:origin=0.1,0").rows[0, :4], [0, 0, 0, 0.3])


def test_blocks_are_nested_turned_scaled_mirrored_and_repeated():
    document, space = drawing()
    document.blocks.new("SHELF", base_point=(1, 0)).add_line((1, 0), (2, 0))
    aisle = document.blocks.new("AISLE")
    aisle.add_blockref("SHELF", (0, 1), dxfattribs={"xscale": -2})
    aisle.add_line((0, 0), (0, 1), dxfattribs={"layer": "POST"})
    space.add_blockref("AISLE", (10, 10), dxfattribs={"rotation": 90, "layer": "RACK"})
    space.add_blockref("SHELF", (0, 5), dxfattribs={"layer": "rack"}).grid((2, 1), (3, 0))
    document.saveas("plan.dxf")
    walls = Walls("plan.dxf")
    due = [[9, 10, 9, 8], [10, 10, 9, 10], [0, 5, 1, 5], [0, 8, 1, 8]]
    np.testing.assert_allclose(walls.rows[:, :4], due, atol=1e-12)
    assert [walls.materials[int(each)] for each in walls.rows[:, 6]] == [
        *("RACK", "POST", "RACK", "RACK")
    ]


def test_arcs_and_bulges_are_followed_within_a_centimetre():
    document, space = drawing(MILLIMETRES)
    space.add_arc((10_000, 10_000), 5000, 0, 180)
    space.add_lwpolyline([(5000, 10_000, 1), (15_000, 10_000, 0)], format="xyb")
    document.saveas("plan.dxf")
    ends = Walls("plan.dxf").rows[:, :4].reshape(-1, 2, 2)
    for points in (ends[:, 0], ends.mean(axis=1)):
        np.testing.assert_allclose(np.hypot(*(points - 10).T), 5, atol=0.012)
    around = [(10 + 8 * np.cos(angle), 10 + 8 * np.sin(angle)) for angle in np.arange(0, 6.2, 0.3)]
    np.testing.assert_allclose(walls_db((10, 10), around, walls="plan.dxf", wall_db={"0": 5}), 5)


def test_a_wall_of_two_faces_loses_once_and_its_doorway_nothing():
    document, space = drawing()
    for low, high in ((0, 9), (11, 20)):
        corners = [(10, low), (10.3, low), (10.3, high), (10, high)]
        space.add_lwpolyline(corners, close=True, dxfattribs={"layer": "concrete"})
        space.add_hatch(dxfattribs={"layer": "concrete"}).paths.add_polyline_path(corners)
    document.saveas("plan.dxf")
    lost = walls_db((5, 10), [(15, 10), (15, 2), (15, 12.2)], walls="plan.dxf")
    np.testing.assert_allclose(lost, [0, 6.9, 6.9], atol=1e-9)


def test_an_outline_is_what_a_layer_encloses():
    document, space = drawing()
    corners = [(0, 0), (20, 0), (20, 8), (8, 8), (8, 20), (0, 20)]
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        space.add_line(start, end, dxfattribs={"layer": "OUTLINE"})
    space.add_line((0, 4), (20, 4), dxfattribs={"layer": "RACK"})
    document.saveas("plan.dxf")
    assert sorted(map(tuple, hall(outline_m="plan.dxf:outline").outline_m)) == sorted(corners)
    with pytest.raises(InputError, match="needs one closed outline"):
        hall(outline_m="plan.dxf:RACK")


def test_each_fault_of_a_drawing_is_named():
    document, space = drawing(unit=0)
    space.add_lwpolyline([(2000, 0), (2000, 9000), (15_000, 9000)], dxfattribs={"layer": "WALL"})
    document.saveas("plan.dxf")
    text = Path("plan.dxf").read_text()
    Path("cut.dxf").write_text(text[: len(text) // 2])
    Path("prose.dxf").write_text("no drawing")
    space.add_blockref("LOST", (0, 0))
    document.saveas("lost.dxf")
    for name, wall_db, message in [
        ("plan.dxf", {"wall": 5}, "in millimetres.*plan.dxf:unit=mm"),
        ("plan.dxf:unit=mm", None, "layer whose loss is unknown: 'WALL'"),
        ("plan.dxf:unit=mm", {"WALLS": 5}, "wall_db: 'WALLS'. Valid: WALL"),
        ("plan.dxf:WALLS", None, "unknown layer of plan.dxf 'WALLS'"),
        ("cut.dxf", None, "cut.dxf is a broken DXF drawing"),
        ("prose.dxf", None, "prose.dxf is a broken DXF drawing"),
        ("lost.dxf", None, "the block 'LOST' is not defined"),
        ("absent.dxf", None, "absent.dxf"),
    ]:
        with pytest.raises(InputError, match=message):
            hall(walls=name, wall_db=wall_db)


def test_a_plan_in_metres_that_is_marked_as_inches_is_noticed():
    document, space = drawing(unit=1)
    space.add_lwpolyline([(0, 0), (20, 0), (20, 20)], close=True, dxfattribs={"layer": "brick"})
    document.saveas("plan.dxf")
    with pytest.raises(InputError, match="reaches only 0.51 m.*plan.dxf:unit=m"):
        hall(outline_m="plan.dxf")
    with pytest.warns(NetsimWarning, match="plan.dxf:unit=m"):
        hall(walls="plan.dxf")
    with pytest.warns(NetsimWarning, match="the zone cold reaches only"):
        hall(zones=[Zone(name="cold", sensors=[0], outline_m="plan.dxf")])


def test_a_whole_drawing_with_a_stray_tag_is_repaired():
    document, space = drawing()
    space.add_line((1, 1), (1, 9))
    document.saveas("plan.dxf")
    text = Path("plan.dxf").read_text()
    Path("plan.dxf").write_text(text.replace("ENDSEC\n", "ENDSEC\n  0\nENDSEC\n", 1))
    with pytest.warns(NetsimWarning, match="was repaired"):
        assert Walls("plan.dxf").rows[:, :4].tolist() == [[1, 1, 1, 9]]


def test_what_is_no_line_is_left_out_with_a_warning():
    document, space = drawing()
    space.add_line((1, 1), (1, 9))
    space.add_3dface([(0, 0, 0), (1, 0, 0), (1, 1, 1)])
    document.saveas("plan.dxf")
    with pytest.warns(NetsimWarning, match="1 × 3DFACE on 0"):
        assert len(Walls("plan.dxf").rows) == 1


def geojson(*features):
    listed = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": points}, "properties": given}
        for kind, points, given in features
    ]
    Path("plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return "plan.geojson"


def test_geojson_has_materials_losses_and_heights():
    name = geojson(
        ("LineString", [[5, 0], [5, 20]], {"material": "brick"}),
        ("Polygon", [[[8, 0], [10, 0], [10, 9], [8, 9], [8, 0]]], {"loss_db": 2}),
        ("MultiLineString", [[[14, 0], [14, 9]]], {"Layer": "heavy", "height_m": 0.5}),
        ("Point", [3, 3], None),
    )
    lost = walls_db((1, 5), [(6, 5), (9, 5), (18, 5)], walls=name)
    np.testing.assert_allclose(lost, [6.9, 8.9, 10.9])


def test_geojson_in_degrees_is_refused():
    with pytest.raises(InputError, match="latitude and longitude"):
        Walls(geojson(("LineString", [[4.7001, 50.8601], [4.7009, 50.8605]], {"loss_db": 3})))

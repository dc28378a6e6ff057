"""Zones, which confine groups of sensors to parts of a hall's floor."""

import re
from collections.abc import Sequence
from typing import Any

from netsim._support.errors import InputError
from netsim.deployment import layouts
from netsim.devices.classes import check_ids
from netsim.files.notes import FromFiles, Note
from netsim.parameters.fields import REQUIRED, checked, part, real


def read_corners(source: str, given: Any) -> Note:
    """Read a polygon's corners from rows, a table or a drawing."""
    from netsim.files.outlines import read_outline

    return read_outline(source, given)


def _check_name(name: str, given: Any) -> str:
    if not isinstance(given, str) or not re.fullmatch(r"[^\W_][\w-]*", given):
        raise InputError(f"{name} must have only letters, digits, _ and -, unlike {given!r}")
    return given


class Zone(FromFiles):
    """A part of a hall's floor in which a group of sensors is placed, such as a cold room.

    Their random waypoints also stay within the zone. The hall's other sensors may stand anywhere,
    including inside it.

    Args:
        name: The zone's name in the paths of its settings, as in `deployment.zones.cold.height_m`.
        sensors: The ids of the sensors in the zone, such as the `sensors` of a `SensorClass`.
        outline_m: The zone's corners in metres, in any form that a hall's `outline_m` accepts.
        layout: How the sensors are spread over the zone, like a hall's `sensor_layout`.
        height_m: The sensors' height in metres. By default it is the hall's `sensor_height_m`.

    Example:
        >>> cold = Zone(name="cold", sensors=range(5), outline_m=[(0, 0), (4, 0), (4, 3), (0, 3)])
        >>> hall = netsim.deployment.Hall(width_m=60, depth_m=40, zones=[cold])
        >>> bool((hall.build(seed=1).sensor_positions_m[:5, :2] < (4, 3)).all())
        True
    """

    name: str = checked(REQUIRED, _check_name)
    sensors: Sequence[int] = checked(REQUIRED, check_ids)
    outline_m: Any
    layout: layouts.Layout = part(layouts.Uniform(), named=layouts.NAMED)
    height_m: float | None = real(None)

    def _check(self) -> None:
        self._read("outline_m", lambda given: read_corners("Zone.outline_m", given))

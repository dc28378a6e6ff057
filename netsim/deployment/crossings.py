"""The total loss of the walls that each link crosses.

Seen from an AP, a wall covers an interval of bearings. The sensors are therefore sorted by their
bearing, and each wall is tested only against the sensors in its interval. A link that passes
exactly through a joint, where walls end or meet, belongs to no interval. It gets the loss of the
strongest wall at that joint, once.

A wall is either thin, which is a single line, or a solid body, which is the area between two drawn
faces.
"""

import functools

import numpy as np
import shapely

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel
from netsim.deployment.faces import lines_of, with_bodies

_JOINED_M = 1e-4  # two ends within this distance are one joint
ON_WALL_M = 1e-6  # within this distance, a node is on a wall and a link passes through a joint


class Crossings:
    """A floor's walls, cut at their joints and indexed for testing links against them.

    Args:
        segments: The array that `Walls.segments` returns.
        thickness_m: The greatest distance between the two faces of one wall, in metres.
    """

    def __init__(self, segments: Floats, thickness_m: float) -> None:
        segments, bounds_body = with_bodies(segments, thickness_m)
        self._joints_m, ends, source = _joined(segments)
        walls = np.column_stack([segments[source, 4:6], bounds_body[source]])
        # Sort the ends of thin walls, so that one drawn twice in either direction is recognised.
        self._ends = np.where(bounds_body[source, None], ends, np.sort(ends, axis=1))
        self._walls = np.column_stack([_added_db(self._ends, walls), walls])
        order = np.argsort(self._ends.ravel(), kind="stable")
        self._meeting = order // 2  # the walls at each joint, one joint after another
        joints = np.arange(len(self._joints_m) + 1)
        self._first_meeting = np.searchsorted(self._ends.ravel()[order], joints)

    @property
    def thin_walls_m(self) -> Floats:
        """The ends of the walls that are single lines, as walls × 2 ends × 2 coordinates."""
        return self._joints_m[self._ends[self._walls[:, 3] == 0]]

    def loss_db(self, points_m: Floats, aps_m: Floats) -> Floats:
        """Return the walls' loss in dB (n × L) between n points and L APs, given as x, y, z."""
        loss_db = np.zeros((len(aps_m), len(points_m)))
        for ap, ap_m in enumerate(aps_m):
            offsets_m = points_m - ap_m
            bearing = np.arctan2(offsets_m[:, 1], offsets_m[:, 0])
            order = np.argsort(bearing)
            # Repeat the bearings over three turns, so that an interval across ±π is one slice.
            turns = (bearing[order] + 2 * np.pi * np.array([[-1], [0], [1]])).ravel()
            tripled_db = np.zeros(len(turns))
            _add_losses(
                turns,
                np.ascontiguousarray(np.tile(offsets_m[order].T, 3)),
                float(ap_m[2]),
                self._joints_m - ap_m[:2],
                self._ends,
                self._walls,
                self._meeting,
                self._first_meeting,
                tripled_db,
            )
            loss_db[ap, order] = tripled_db.reshape(3, -1).sum(axis=0)
        return loss_db.T


def crossings_of(segments: Floats, thickness_m: float | None) -> Crossings | None:
    """Return the `Crossings` of these walls, or None if there are no walls.

    The result is cached, so that the runs of a sweep share it.
    """
    return _remembered(segments.tobytes(), thickness_m or 0.0) if len(segments) else None


@functools.lru_cache(maxsize=4)
def _remembered(segments: bytes, thickness_m: float) -> Crossings:
    return Crossings(np.frombuffer(segments).reshape(-1, 7), thickness_m)


def _joined(segments: Floats) -> tuple[Floats, Ints, Ints]:
    """Cut each segment into pieces wherever another segment ends on it.

    Returns:
        The joints' x and y, each piece's two joints, and the segment that each piece is from.
    """
    joints_m = np.unique(segments[:, :4].reshape(-1, 2), axis=0)
    boxes = shapely.box(*(joints_m - _JOINED_M).T, *(joints_m + _JOINED_M).T)
    one, near = shapely.STRtree(shapely.points(joints_m)).query(boxes)
    first_near = np.arange(len(joints_m))
    np.minimum.at(first_near, one, near)
    while (first_near[first_near] != first_near).any():
        first_near = first_near[first_near]

    segment, joint = shapely.STRtree(boxes).query(lines_of(segments), predicate="intersects")
    joint = first_near[joint]
    start_m = segments[segment, :2]
    along = np.sum((joints_m[joint] - start_m) * (segments[segment, 2:4] - start_m), axis=1)
    order = np.lexsort((joint, along, segment))
    segment = segment[order]
    joint = joint[order]
    is_piece = (segment[:-1] == segment[1:]) & (joint[:-1] != joint[1:])
    return joints_m, np.column_stack([joint[:-1], joint[1:]])[is_piece], segment[1:][is_piece]


def _added_db(ends: Ints, walls: Floats) -> Floats:
    """Return the loss that each wall adds to the taller walls between the same two joints.

    These increments sum to the loss of the strongest wall that a link crosses there.
    """
    added_db = np.zeros(len(ends))
    so_far_db: dict[tuple[int, ...], float] = {}
    for wall in np.argsort(-walls[:, 1], kind="stable"):
        place = tuple(ends[wall])
        before_db = so_far_db.get(place, 0.0)
        so_far_db[place] = max(before_db, walls[wall, 0])
        added_db[wall] = so_far_db[place] - before_db
    return added_db


@kernel("f1 f2 f f2 i2 f2 i1 i1 F1")
def _add_losses(
    bearings: Floats,
    offsets_m: Floats,
    ap_height_m: float,
    joints_m: Floats,
    ends: Ints,
    walls: Floats,
    meeting: Ints,
    first_meeting: Ints,
    loss_db: Floats,
) -> None:
    """Add the walls' losses to `loss_db` for one AP, the origin of `offsets_m` and `joints_m`.

    A row of `walls` holds the wall's increment from `_added_db`, its own loss in dB, its height in
    metres, and whether it bounds a solid body.
    """
    sensors = len(bearings) // 3
    away_m = np.hypot(joints_m[:, 0], joints_m[:, 1])
    toward = np.arctan2(joints_m[:, 1], joints_m[:, 0])
    spread = ON_WALL_M / np.maximum(away_m, ON_WALL_M)
    # The sensors from `before` up to `after` are in line with the joint.
    before = np.searchsorted(bearings, toward - spread)
    after = np.searchsorted(bearings, toward + spread)

    counts: Bools = np.zeros(len(ends), np.bool_)
    for wall in range(len(ends)):
        start = ends[wall, 0]
        end = ends[wall, 1]
        is_body = walls[wall, 3] > 0
        # The cross product of the two ends is twice the signed area of their triangle with the AP.
        area = joints_m[start, 0] * joints_m[end, 1] - joints_m[start, 1] * joints_m[end, 0]
        if area < 0 and not is_body:  # a body's loss counts only where a link leaves it
            start = ends[wall, 1]
            end = ends[wall, 0]
            area = -area
        run_x = joints_m[end, 0] - joints_m[start, 0]
        run_y = joints_m[end, 1] - joints_m[start, 1]
        slack = ON_WALL_M * np.hypot(run_x, run_y)
        if area <= slack:
            continue
        counts[wall] = True
        first = after[start]
        last = before[end] + (sensors if toward[end] < toward[start] else 0)
        x = offsets_m[0, first:last]
        y = offsets_m[1, first:last]
        z = offsets_m[2, first:last]
        lost_db = loss_db[first:last]
        # A sensor on a thin wall is in front of it, and one on a body's far face is behind it.
        least = area - slack if is_body else area + slack
        headroom_m = walls[wall, 2] - ap_height_m
        added_db = walls[wall, 0]
        for k in range(len(x)):
            reach = x[k] * run_y - y[k] * run_x  # the link meets the wall at the share area / reach
            crosses = (reach > least) & (area * z[k] < headroom_m * reach)
            lost_db[k] += added_db if crosses else 0.0

    # A link through a joint gets the loss of the strongest wall that meets there.
    for joint in range(len(joints_m)):
        for k in range(before[joint], after[joint]):
            ground_m = np.hypot(offsets_m[0, k], offsets_m[1, k])
            if ground_m < away_m[joint] - ON_WALL_M:
                continue
            is_on_it = ground_m <= away_m[joint] + ON_WALL_M
            height_m = ap_height_m + offsets_m[2, k] * away_m[joint] / ground_m
            strongest_db = 0.0
            for wall in meeting[first_meeting[joint] : first_meeting[joint + 1]]:
                if counts[wall] and height_m < walls[wall, 2] and (walls[wall, 3] or not is_on_it):
                    strongest_db = max(strongest_db, walls[wall, 1])
            loss_db[k] += strongest_db

"""The APs' equivalent isotropically radiated power (EIRP), people's exposure, and their limits.

The functions take plain arrays, so they work for any set of APs, and not only for those of a run.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim.deployment.antennas import Antenna, Element3gpp, Isotropic
from netsim.deployment.floor import Floor, in_blocks
from netsim.parameters.fields import Params, positive, real

HEAD_HEIGHT_M = 1.8
NEAREST_BODY_M = 0.2  # the distance that the makers of fixed radios usually require
_DIPOLE_GAIN = 1.64  # EIRP over ERP
_ISOTROPIC = Isotropic()
_MOST_LINKS = 1_000_000  # the most pairs of an AP and a starting point of one kind in the search
_GRID_SIDE = 16
_CLIMBERS = 4
_MOST_STEPS = 60
_COMPASS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])  # the first stays in place


class Limits(Params):
    """Regulatory limits on what the APs radiate. A run warns of each one that it exceeds.

    A scenario's `limits` may also be the name "us", "europe" or "europe-srd". These stand for the
    usual limits near 900 MHz on RFID readers and short-range devices, with the FCC's or ICNIRP's
    limit on public exposure. The values come from secondary sources. They are meant for an
    estimate, and are not legal advice.

    Args:
        eirp_w: The highest equivalent isotropically radiated power (EIRP) of an AP, in W, or None
            for no limit.
        exposure_w_per_m2: The highest time-averaged power density at head height, in W/m², or None
            for no limit.
        on_air_share: The highest share of the slots in which an AP radiates, or None for no limit.
            Set `radio.duty` to make the APs keep it.
        head_height_m: The height at which the exposure is evaluated, in metres.

    Example:
        >>> netsim.Scenario(limits="europe").limits.eirp_w
        3.28
    """

    eirp_w: float | None = positive(None)
    exposure_w_per_m2: float | None = positive(None)
    on_air_share: float | None = positive(None, most=1)
    head_height_m: float = real(HEAD_HEIGHT_M, most=100)


# The public's exposure is limited to f/150 W/m² by the FCC and to f/200 by ICNIRP, with f in MHz.
# Each is taken at the lower edge of the band.
NAMED = {
    "us": partial(Limits, eirp_w=4.0, exposure_w_per_m2=6.01),
    "europe": partial(Limits, eirp_w=2 * _DIPOLE_GAIN, exposure_w_per_m2=4.32),
    "europe-srd": partial(
        Limits, eirp_w=0.5 * _DIPOLE_GAIN, exposure_w_per_m2=4.34, on_air_share=0.1
    ),
}


class Peak(NamedTuple):
    """The highest power density on a floor, and the x and y at which it occurs."""

    w_per_m2: float
    position_m: Floats


def antenna_of(deployment: Any) -> Antenna:
    """Return the APs' antenna. A site that is given by its gains is taken to have 0 dBi."""
    antenna = getattr(deployment, "ap_antenna", None)
    return antenna if isinstance(antenna, Antenna) else _ISOTROPIC


def eirp_w(power_w: Any, antennas: int, antenna: Antenna = _ISOTROPIC) -> Any:
    """Return the EIRP in W of an AP that puts all its power into one beam along its boresight.

    Args:
        power_w: The AP's total power in W, or an array with the power of each AP.
        antennas: The number of antennas N, which is also the gain of the beam.
        antenna: The antenna element.
    """
    return power_w * antennas * _peak_gain(antenna)


def exposure_w_per_m2(
    points_m: Floats,
    aps_m: Floats,
    ap_eirp_w: Any,
    antenna: Antenna = _ISOTROPIC,
    *,
    head_height_m: float = HEAD_HEIGHT_M,
    duty: float = 1.0,
    floor: Floor | None = None,
) -> Floats:
    """Return a bound on the mean power density in W/m², at head height above each of n points.

    The bound is duty·(Σ_l √(EIRP_l / 4π) / d_l)², where d_l is the distance from AP l. It assumes
    that every AP beams at the point, and that all beams arrive in phase. Each EIRP is reduced by
    the element's pattern towards the point. Walls are ignored, which overstates the density.
    Reflections are ignored too, which can understate it. A person can stand next to an AP that is
    at or below head height, so such an AP counts as level with the point, with its full gain. No
    distance counts as less than 0.2 m.

    Args:
        points_m: n rows that begin with x and y, in metres.
        aps_m: L rows of x, y and z, in metres.
        ap_eirp_w: The EIRP in W: one number, or one for each AP.
        antenna: The APs' antenna element.
        head_height_m: The height at which the density is evaluated, in metres.
        duty: The share of the time for which an AP may radiate.
        floor: The hall's floor, which matters only if distances wrap around.
    """
    density = _Density(aps_m, ap_eirp_w, antenna, head_height_m, floor)
    return duty * density.at(np.asarray(points_m, dtype=float))


def peak_exposure(
    aps_m: Floats,
    ap_eirp_w: Any,
    antenna: Antenna = _ISOTROPIC,
    *,
    head_height_m: float = HEAD_HEIGHT_M,
    duty: float = 1.0,
    floor: Floor | None = None,
) -> Peak:
    """Return the highest value of `exposure_w_per_m2` on the floor, and where it occurs.

    The arguments are those of that function. The search starts from a grid, the points below the
    APs and the points at which they aim, and then climbs from the best of these. With a `floor`, it
    stays within the hall's rectangle.
    """
    density = _Density(aps_m, ap_eirp_w, antenna, head_height_m, floor)
    points_m = density.starting_points_m()
    values = density.at(points_m)
    places_m = points_m[np.argsort(-values)[:_CLIMBERS]]
    climbers = np.arange(len(places_m))

    # The density has no detail that is finer than the distance to the nearest AP.
    detail_m = max(density.rise_m.min(), NEAREST_BODY_M)
    steps_m = np.full(len(places_m), detail_m / 2)
    # Compass search: move to the best of the eight neighbours, or else shorten the step.
    for _ in range(_MOST_STEPS):
        tried_m = density.inside(places_m[:, None] + steps_m[:, None, None] * _COMPASS)
        values = density.at(tried_m.reshape(-1, 2)).reshape(len(places_m), -1)
        best = values.argmax(axis=1)
        places_m = tried_m[climbers, best]
        steps_m[best == 0] /= 3
        if steps_m.max() < detail_m / 100:
            break
    return Peak(duty * float(values.max()), places_m[values.max(axis=1).argmax()])


def _peak_gain(antenna: Antenna) -> float:
    is_known = type(antenna) in (Isotropic, Element3gpp)  # their peak is gain_dbi, so no search
    return 10 ** ((antenna.gain_dbi if is_known else antenna.peak_dbi) / 10)


class _Density:
    """The power density at head height while all APs are on the air."""

    def __init__(
        self, aps_m: Floats, eirp_w: Any, antenna: Antenna, height_m: float, floor: Floor | None
    ) -> None:
        self._aps_m = np.asarray(aps_m, dtype=float)
        self._antenna = antenna
        self._floor = floor
        self._peak_gain = _peak_gain(antenna)
        self._at_1_m = np.sqrt(np.broadcast_to(eirp_w, len(self._aps_m)) / (4 * np.pi))
        self.rise_m = np.maximum(self._aps_m[:, 2] - height_m, 0)

    def at(self, points_m: Floats) -> Floats:
        amplitude = np.empty(len(points_m))
        for block in in_blocks(len(points_m), max(len(self._aps_m), 1)):
            x_m, y_m = (self._offsets_m(points_m[block], axis) for axis in (0, 1))
            spread = 1 / np.maximum(x_m**2 + y_m**2 + self.rise_m**2, NEAREST_BODY_M**2)
            if type(self._antenna) is not Isotropic:
                offsets_m = np.stack(np.broadcast_arrays(x_m, y_m, -self.rise_m), axis=-1)
                pattern = 10 ** (self._antenna.toward_dbi(offsets_m) / 10) / self._peak_gain
                spread *= np.where(self.rise_m > 0, pattern, 1.0)
            amplitude[block] = (np.sqrt(spread) * self._at_1_m).sum(axis=1)
        return amplitude**2

    def inside(self, points_m: Floats) -> Floats:
        if self._floor is None:
            return points_m
        if self._floor.wrap:
            return points_m % self._floor.size_m
        return np.clip(points_m, 0, self._floor.size_m)

    def starting_points_m(self) -> Floats:
        under_m = self._aps_m[:, :2]
        sides_m = np.linspace(under_m.min(axis=0), under_m.max(axis=0), _GRID_SIDE)
        grid_m = np.stack(np.meshgrid(*sides_m.T), axis=-1).reshape(-1, 2)

        # With very many APs, try only those that cause the highest exposure on their own.
        alone = self._at_1_m / np.maximum(self.rise_m, NEAREST_BODY_M)
        tried = np.argsort(-alone, kind="stable")[: max(_MOST_LINKS // len(under_m), _CLIMBERS)]
        points_m = [grid_m, under_m[tried]]
        tilt = np.radians(np.clip(self._antenna.tilt_deg, 10, 170))
        if np.any(tilt != np.pi / 2):
            azimuth = np.radians(self._antenna.azimuth_deg)
            ahead_m = self.rise_m / np.tan(tilt)
            shifts_m = np.column_stack([ahead_m * np.cos(azimuth), ahead_m * np.sin(azimuth)])
            points_m.append((under_m + shifts_m)[tried])
        return np.unique(self.inside(np.concatenate(points_m)), axis=0)

    def _offsets_m(self, points_m: Floats, axis: int) -> Floats:
        offsets_m = points_m[:, axis, None] - self._aps_m[:, axis]
        if self._floor is not None and self._floor.wrap:
            side_m = self._floor.size_m[axis]
            offsets_m -= np.round(offsets_m / side_m) * side_m
        return offsets_m

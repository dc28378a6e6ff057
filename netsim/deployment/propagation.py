"""Models of path loss and shadowing. Distances are in metres, and losses are in dB."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.parameters.fields import REQUIRED, Params, choice, part, positive, real
from netsim.units import GHz, MHz

LIGHT_M_PER_S = 299_792_458.0
NEAREST_M = 1.0  # a shorter link counts as this long

Ranges = dict[str, tuple[float, float]]  # the least and the most of each quantity


class _LinkFields(NamedTuple):
    distance_m: Floats
    ground_m: Floats
    ap_height_m: Floats
    sensor_height_m: Floats
    uniform: Floats


class Links(_LinkFields):
    """The geometry of a block of links, which a `Propagation` model turns into losses.

    All lengths are in metres. For n sensors and L APs, the fields broadcast to n × L.

    Attributes:
        distance_m: The distance in three dimensions, which is at least 1 m.
        ground_m: The horizontal distance.
        ap_height_m: The AP's height above the floor.
        sensor_height_m: The sensor's height above the floor.
        uniform: A random number from [0, 1) for each link. Compare it with the probability of a
            line of sight to decide whether the link has one.
        ap_m: The x, y and z of each AP, L × 3. For example, `links.ap_m[..., 0]` is their x.
        sensor_m: The x, y and z of each sensor, n × 1 × 3. `ap_m` and `sensor_m` are not items of
            the tuple, which unpacks into the first five fields.

    Example:
        >>> ten_metres = Links(*np.array([[10.0], [10], [2], [2], [0.5]]))
        >>> print(FreeSpace().loss(ten_metres).loss_db.round(1))
        [58.]
    """

    ap_m: Any = None
    sensor_m: Any = None

    def __new__(cls, *fields: Any, ap_m: Any = None, sensor_m: Any = None, **named: Any) -> Self:
        links = super().__new__(cls, *fields, **named)
        links.ap_m = ap_m
        links.sensor_m = sensor_m
        return links

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**{**self._asdict(), **vars(self), **changes})


def links_along_x(
    ground_m: Floats, ap_height_m: float, sensor_height_m: float, uniform: Floats
) -> Links:
    """Return test links from one AP at the origin to n sensors on the x axis, n × 1."""
    sensor_m = np.stack(np.broadcast_arrays(ground_m, 0.0, sensor_height_m), axis=-1)
    ap_m = np.array([[0.0, 0.0, ap_height_m]])
    distance_m = np.maximum(np.hypot(ground_m, ap_height_m - sensor_height_m), NEAREST_M)
    fields = (distance_m, ground_m, ap_m[:, 2], sensor_m[..., 2], uniform)
    return Links(*fields, ap_m=ap_m, sensor_m=sensor_m)


class Loss(NamedTuple):
    """The result of a `Propagation` model for a block of `Links`.

    Attributes:
        loss_db: The median path loss of each link, in dB.
        shadowing_db: The standard deviation of the log-normal shadowing in dB: one number, or one
            for each link.
        line_of_sight: Which links have a line of sight. By default all of them do.

    Example:
        >>> links = Links(*np.array([[5.0, 80], [5, 80], [3, 3], [1, 1], [0.5, 0.5]]))
        >>> loss = IndoorHotspot().loss(links)
        >>> loss.line_of_sight.tolist(), loss.shadowing_db.tolist()
        ([True, False], [3.0, 8.03])
    """

    loss_db: Floats
    shadowing_db: Any = 0.0
    line_of_sight: Any = True


class Propagation(Params):
    """The base class of path-loss models. To write your own, subclass it and define `loss`.

    Args:
        shadowing_db: The standard deviation of the shadowing in dB, which overrides the model's
            own.
        decorrelation_m: The distance in metres between two sensors at which the correlation of
            their shadowing is 1/2. With 0 their shadowing is independent.

    Example:
        >>> class Partitions(Propagation):
        ...     def loss(self, links):
        ...         walls = links.ground_m // 5
        ...         return Loss(40 + 20 * np.log10(links.distance_m) + 6 * walls, shadowing_db=3.0)
        ...
        ...     def valid_ranges(self):
        ...         return {"distance_m": (1, 30)}
        >>> print(Partitions().loss(Links(*np.full((5, 1), 10.0))).loss_db)
        [72.]
    """

    shadowing_db: float | None = real(None, most=50)
    decorrelation_m: float | None = real(0.0)

    def loss(self, links: Links) -> Loss:
        """Return the path loss, the shadowing's deviation and the line of sight of `links`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method loss(self, links)")

    def valid_ranges(self) -> Ranges:
        """Return the ranges within which the model is valid.

        A run warns if it leaves one of them, also if that only happens when a sensor moves.

        Returns:
            A dict that gives (least, most) for any of "distance_m", "ground_m", "ap_height_m",
            "sensor_height_m" and the model's own settings, such as "carrier_hz".
        """
        return {"distance_m": (NEAREST_M, math.inf)}

    @property
    def correlation_m(self) -> tuple[float, ...]:
        """The distances in metres at which the shadowing's correlation falls to 1/2.

        The tuple has one distance for all links, or one for links with a line of sight and one for
        links without.
        """
        return (self.decorrelation_m or 0.0,)

    @property
    def sight_correlation_m(self) -> float:
        """The distance in metres over which a moving sensor's line of sight decorrelates.

        After this distance, the correlation of the random number that decides the line of sight is
        1/2. With 0, the number never changes.
        """
        return 0.0


def friis_db(distance_m: Any, carrier_hz: float) -> Floats:
    """Return the free-space path loss in dB, 20·log10(4πd/λ)."""
    return 20 * np.log10(4 * np.pi * distance_m * carrier_hz / LIGHT_M_PER_S)


class ThreeSlope(Propagation):
    """The paper's three-slope path loss, with 8 dB of shadowing on every link.

    The loss is constant up to `near_m`, grows by 20 dB per decade of distance up to `far_m`, and by
    35 dB per decade beyond. Its level is that of the COST 231 Hata model at 1 km. The defaults are
    the paper's. For a high sensor the formula would give less than the free-space loss, so the
    median loss is never taken to be less than that.

    Args:
        carrier_hz: The carrier frequency, in Hz.
        near_m: The distance at which the loss starts to grow, in metres.
        far_m: The distance at which the slope changes from 20 to 35 dB per decade, in metres.

    Example:
        >>> fifty_metres = Links(*np.array([[50.0], [50], [7], [1.65], [0]]))
        >>> print(ThreeSlope().loss(fifty_metres).loss_db.round(2))
        [99.75]
    """

    carrier_hz: float = positive(1900 * MHz)
    near_m: float = positive(10.0)
    far_m: float = positive(50.0)

    def loss(self, links: Links) -> Loss:
        # COST 231 Hata's loss at 1 km, with the frequency in MHz.
        log_f = np.log10(self.carrier_hz / MHz)
        hata_db = 46.3 + 33.9 * log_f - 13.82 * np.log10(np.maximum(links.ap_height_m, 0.01))
        hata_db = hata_db - (1.1 * log_f - 0.7) * links.sensor_height_m + (1.56 * log_f - 0.8)
        km = np.maximum(links.distance_m, self.near_m) / 1000
        loss_db = hata_db + 15 * np.log10(np.maximum(km, self.far_m / 1000)) + 20 * np.log10(km)
        # The middle slope is parallel to the free-space loss and comes nearest to it. If it lies
        # above that loss, so does every link, and they need not be compared one by one.
        middle_at_1_km_db = np.min(hata_db) + 15 * np.log10(self.far_m / 1000)
        if middle_at_1_km_db < friis_db(1000.0, self.carrier_hz):
            loss_db = np.maximum(loss_db, friis_db(links.distance_m, self.carrier_hz))
        return Loss(loss_db, 8.0)

    def valid_ranges(self) -> Ranges:
        # These are Hata's ranges, extended to the paper's short links and to APs under 30 m.
        return {
            "carrier_hz": (1500 * MHz, 2000 * MHz),
            "distance_m": (0, 20_000),
            "ap_height_m": (2, 200),
            "sensor_height_m": (1, 10),
        }


class FreeSpace(Propagation):
    """Free-space path loss between isotropic antennas, with no shadowing.

    The loss is Friis's 20·log10(4πd/λ) dB, for the distance d and the wavelength λ.

    Args:
        carrier_hz: The carrier frequency, in Hz.

    Example:
        >>> print(FreeSpace(carrier_hz=1e9).loss(Links(*np.full((5, 1), 100.0))).loss_db.round(2))
        [72.45]
    """

    carrier_hz: float = positive(1900 * MHz)

    def loss(self, links: Links) -> Loss:
        return Loss(friis_db(links.distance_m, self.carrier_hz))

    def valid_ranges(self) -> Ranges:
        far_field_m = 2 * LIGHT_M_PER_S / self.carrier_hz  # two wavelengths
        return {"distance_m": (max(far_field_m, NEAREST_M), math.inf)}


class LogDistance(Propagation):
    """The log-distance path loss, whose parameters `netsim fit` estimates from a survey.

    The loss at d metres is loss_at_1m_db + 10·exponent·log10(d). There is no shadowing unless
    `shadowing_db` is given.

    Args:
        loss_at_1m_db: The loss at a distance of 1 m, in dB. The default is that of free space at
            1.9 GHz.
        exponent: The path-loss exponent, which is 2 in free space.

    Example:
        >>> model = LogDistance(loss_at_1m_db=40, exponent=3, shadowing_db=6)
        >>> print(model.loss(Links(*np.full((5, 1), 10.0))).loss_db)
        [70.]
    """

    loss_at_1m_db: float = real(38.0)
    exponent: float = real(2.0, most=20)

    def loss(self, links: Links) -> Loss:
        return Loss(self.loss_at_1m_db + 10 * self.exponent * np.log10(links.distance_m))


class UrbanMicro(Propagation):
    """The path loss of an urban microcell at 2 GHz: 30.5 + 36.7·log10(d) dB at d metres.

    The shadowing has a standard deviation of 4 dB, and a correlation of 1/2 between sensors that
    are 9 m apart. The constants are those of the code that accompanies Demir, Björnson and
    Sanguinetti, "Foundations of User-Centric Cell-Free Massive MIMO".

    Example:
        >>> print(UrbanMicro().loss(Links(*np.full((5, 1), 100.0))).loss_db.round(1))
        [103.9]
    """

    decorrelation_m: float | None = real(9.0)
    carrier_hz: ClassVar[float] = 2 * GHz

    def loss(self, links: Links) -> Loss:
        return Loss(30.5 + 36.7 * np.log10(links.distance_m), 4.0)

    def valid_ranges(self) -> Ranges:
        return {"distance_m": (10, 2000)}


class PathLoss(Propagation):
    """A path-loss model made from your own function of the distance.

    There is no shadowing unless `shadowing_db` is given.

    Args:
        loss_db: A function that takes an array of 3-D distances in metres, and returns the losses
            in dB.

    Example:
        >>> model = PathLoss(lambda metres: 40 + 30 * np.log10(metres), shadowing_db=6)
        >>> print(model.loss(Links(*np.full((5, 1), 10.0))).loss_db)
        [70.]
    """

    loss_db: Callable[[Floats], Floats] = dataclasses.field(
        kw_only=False, metadata=part(REQUIRED).metadata
    )

    def loss(self, links: Links) -> Loss:
        loss_db = np.asarray(self.loss_db(links.distance_m), dtype=float)
        if ((loss_db >= 0) & (loss_db < 1)).all():
            raise InputError(
                "the propagation function must return losses in dB, "
                "but its values look like linear gains"
            )
        return Loss(loss_db)


class _Formula(NamedTuple):
    """One path-loss formula of TR 38.901: a + b·log10(d in m) + c·log10(f in GHz), in dB."""

    a: float
    b: float
    c: float
    shadowing_db: float

    def loss_db(self, distance_m: Floats, carrier_hz: float) -> Floats:
        return self.a + self.b * np.log10(distance_m) + self.c * np.log10(carrier_hz / GHz)


class _Clutter(NamedTuple):
    """The machines and racks of an indoor factory. `density` is their share of the floor."""

    density: float
    size_m: float
    height_m: float
    highest_ceiling_m: float


# 3GPP TR 38.901, table 7.4.1-1, as Sionna and ns-3 implement it.
_TR_38_901 = {
    "inf-los": _Formula(31.84, 21.5, 19.0, 4.3),
    "inf-sl": _Formula(33.0, 25.5, 20.0, 5.7),
    "inf-dl": _Formula(18.6, 35.7, 20.0, 7.2),
    "inf-sh": _Formula(32.4, 23.0, 20.0, 5.9),
    "inf-dh": _Formula(33.63, 21.9, 20.0, 4.0),
    "inh-los": _Formula(32.4, 17.3, 20.0, 3.0),
    "inh-nlos": _Formula(17.3, 38.3, 24.9, 8.03),
}
_SPARSE = _Clutter(0.2, 10.0, 2.0, 25.0)
_DENSE = _Clutter(0.6, 2.0, 6.0, 15.0)
_CARRIERS_HZ = (0.5 * GHz, 100 * GHz)
# The standard gives the distance at which a correlation is 1/e. Times ln 2, it is that for 1/2.
_HALF = float(np.log(2))


class _Indoor(Propagation):
    """The settings that the two indoor models of 3GPP TR 38.901 share."""

    decorrelation_m: float | None = real(None)
    carrier_hz: float = positive(3.5 * GHz)
    sight: str = choice("random", "random", "los", "nlos")

    def _mix(self, links: Links, chance: Floats, los: str, *nlos: str) -> Loss:
        """Return the formula `los` for links in line of sight, and the largest loss otherwise.

        A link has a line of sight with the probability `chance`. Without one, it gets the largest
        loss of `los` and all of `nlos`, and the shadowing of the first of `nlos`.
        """
        seen = links.uniform < (chance if self.sight == "random" else float(self.sight == "los"))
        fits = [_TR_38_901[row] for row in (los, *nlos)]
        losses_db = [fit.loss_db(links.distance_m, self.carrier_hz) for fit in fits]
        loss_db = np.where(seen, losses_db[0], np.maximum.reduce(losses_db))
        return Loss(loss_db, np.where(seen, fits[0].shadowing_db, fits[1].shadowing_db), seen)


class IndoorFactory(_Indoor):
    """The indoor factory (InF) model of 3GPP TR 38.901, for production halls and warehouses.

    Each link has a line of sight with a probability that falls with its length. The shadowing has a
    standard deviation of 4 to 7.2 dB. Unless `decorrelation_m` is given, its correlation between
    sensors d metres apart is exp(−d / 10 m). The constants were taken from the public
    implementations in Sionna and ns-3, and not from the text of the standard.

    Args:
        carrier_hz: The carrier frequency, in Hz.
        sight: "random" draws whether each link has a line of sight. With "los" every link has one,
            and with "nlos" none has.
        kind: "sl", "dl", "sh" or "dh". The first letter says whether the clutter is sparse (20% of
            the floor, 2 m high) or dense (60%, 6 m high). The second says whether the APs are low,
            within the clutter, or high, above it.

    Example:
        >>> model = IndoorFactory(kind="sl", carrier_hz=1e10, sight="nlos")
        >>> print(model.loss(Links(*np.full((5, 1), 100.0))).loss_db)
        [104.]
    """

    kind: str = choice("sh", "sl", "dl", "sh", "dh")

    @property
    def _clutter(self) -> _Clutter:
        return _SPARSE if self.kind in ("sl", "sh") else _DENSE

    @property
    def _high_aps(self) -> bool:
        return self.kind in ("sh", "dh")

    @property
    def correlation_m(self) -> tuple[float, ...]:
        return (10 * _HALF if self.decorrelation_m is None else self.decorrelation_m,)

    @property
    def sight_correlation_m(self) -> float:
        return self._clutter.size_m / 2 * _HALF

    def loss(self, links: Links) -> Loss:
        clutter = self._clutter
        # P(line of sight) = exp(−decay · horizontal distance), from table 7.4.2-1.
        decay = -np.log(1 - clutter.density) / clutter.size_m
        if self._high_aps:
            # Only the share of the path that runs below the top of the clutter can be blocked.
            rise_m = np.maximum(links.ap_height_m - links.sensor_height_m, 1e-9)
            decay = decay * np.clip((clutter.height_m - links.sensor_height_m) / rise_m, 0, 1)
        rows = ("inf-dl", "inf-sl") if self.kind == "dl" else (f"inf-{self.kind}",)
        return self._mix(links, np.exp(-links.ground_m * decay), "inf-los", *rows)

    def valid_ranges(self) -> Ranges:
        ranges = {"carrier_hz": _CARRIERS_HZ, "distance_m": (NEAREST_M, 600.0)}
        clutter = self._clutter
        ap_m = sensor_m = (0.0, clutter.height_m)
        if self.sight == "los":  # the line-of-sight formula is the same for every kind
            ap_m = sensor_m = (0.0, _SPARSE.highest_ceiling_m)
        elif self._high_aps:
            ap_m = (clutter.height_m, clutter.highest_ceiling_m)
        return ranges | {"ap_height_m": ap_m, "sensor_height_m": sensor_m}


class IndoorHotspot(_Indoor):
    """The indoor hotspot (InH) model of 3GPP TR 38.901, for offices.

    The shadowing has a standard deviation of 3 dB with a line of sight, and 8.03 dB without. Unless
    `decorrelation_m` is given, its correlation between sensors d metres apart is exp(−d / 10 m)
    with a line of sight, and exp(−d / 6 m) without. The constants were taken from the public
    implementations in Sionna and ns-3, and not from the text of the standard.

    Args:
        carrier_hz: The carrier frequency, in Hz.
        sight: "random" draws whether each link has a line of sight. With "los" every link has one,
            and with "nlos" none has.
        office: "open" or "mixed". A line of sight is less likely in a mixed office.

    Example:
        >>> model = IndoorHotspot(carrier_hz=5e9, sight="los")
        >>> print(model.loss(Links(*np.array([[10.0], [10], [3], [1.5], [0]]))).loss_db.round(1))
        [63.7]
    """

    office: str = choice("open", "open", "mixed")

    @property
    def correlation_m(self) -> tuple[float, ...]:
        return (10 * _HALF, 6 * _HALF) if self.decorrelation_m is None else (self.decorrelation_m,)

    @property
    def sight_correlation_m(self) -> float:
        return 10 * _HALF

    def loss(self, links: Links) -> Loss:
        # The probability of a line of sight, from table 7.4.2-1.
        d = links.ground_m
        if self.office == "open":
            chance = np.where(d <= 49, np.exp(-(d - 5) / 70.8), 0.54 * np.exp(-(d - 49) / 211.7))
        else:
            chance = np.where(d < 6.5, np.exp(-(d - 1.2) / 4.7), 0.32 * np.exp(-(d - 6.5) / 32.6))
        return self._mix(links, chance, "inh-los", "inh-nlos")

    def valid_ranges(self) -> Ranges:
        return {"carrier_hz": _CARRIERS_HZ, "distance_m": (NEAREST_M, 150)}


NAMED: dict[str, Callable[[], Propagation]] = {
    "three-slope": ThreeSlope,
    "free-space": FreeSpace,
    "log-distance": LogDistance,
    "urban-micro": UrbanMicro,
    "inh": IndoorHotspot,
    **{f"inf-{kind}": partial(IndoorFactory, kind=kind) for kind in ("sl", "dl", "sh", "dh")},
}

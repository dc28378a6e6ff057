"""Warnings about a propagation or channel model that is used outside its `valid_ranges`."""

import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, blame, unknown
from netsim._support.wording import plain, si
from netsim.deployment import channels
from netsim.deployment.floor import BLOCK_LINKS, Floor, in_blocks
from netsim.deployment.halls import floor_and_model
from netsim.deployment.site import Deployment, Site
from netsim.devices import Radio
from netsim.parameters.description import name_of
from netsim.parameters.parts import resolve
from netsim.parameters.paths import settings
from netsim.units import split_unit

_OF_LINKS = {
    "distance_m": "distances",
    "ground_m": "distances along the floor",
    "ap_height_m": "AP heights",
    "sensor_height_m": "sensor heights",
}
_WORDS = {**_OF_LINKS, "carrier_hz": "carriers"}
_ROUND_OFF = 1e-9
_MOST_WAITING = 256  # this many batches of moves are checked together, which is faster


class _Range(NamedTuple):
    """The valid range of one quantity under one model.

    `setting` is the quantity's value if it is a setting of the model. It is None for a quantity
    that differs between links, such as the distance.
    """

    model: str
    quantity: str
    least: float
    most: float
    setting: float | None


def range_warnings(deployment: Deployment, radio: Radio, site: Site) -> list[str]:
    """Return a warning for each valid range of the deployment's models that the site leaves."""
    return list(RangeWatch(deployment, radio, site).faults().values())


class RangeWatch:
    """Tracks the extreme distances and heights of a run's links, also as its sensors move."""

    def __init__(self, deployment: Deployment, radio: Radio, site: Site) -> None:
        floor, model = floor_and_model(deployment)
        self._floor = floor or Floor((math.inf, math.inf), wrap=False)
        self._site = site
        self._ranges = list(_stated_ranges(deployment.channel, model, radio))
        self._extremes: dict[str, tuple[float, float]] = {}
        self._waiting: list[Floats] = []
        self._at_start: dict[_Range, str] | None = None

    def see(self, positions_m: Floats) -> None:
        """Record that sensors have moved to these positions, n × 3."""
        self._waiting.append(positions_m)
        if len(self._waiting) > _MOST_WAITING or len(positions_m) * _MOST_WAITING > BLOCK_LINKS:
            self.faults()

    def after_moves(self) -> list[str]:
        """Return a warning for each range that was only left because a sensor moved."""
        if self._at_start is None and not self._waiting:
            return []
        faults = self.faults()
        return [
            f"since sensors moved, {text}"
            for stated, text in faults.items()
            if stated not in (self._at_start or {})
        ]

    def faults(self) -> dict[_Range, str]:
        """Return the ranges that have been left so far, each with its warning."""
        if self._at_start is None:
            self._measure(self._site.sensor_positions_m)
            self._at_start = self._outside()
        if self._waiting:
            self._measure(np.concatenate(self._waiting))
            self._waiting.clear()
        return self._outside()

    def _measure(self, points_m: Floats | None) -> None:
        aps_m = self._site.ap_positions_m
        if aps_m is None or points_m is None or not self._ranges:
            return
        self._widen("ap_height_m", aps_m[:, 2])
        self._widen("sensor_height_m", points_m[:, 2])
        for block in in_blocks(len(points_m), len(aps_m)):
            ground_m = self._floor.ground_m(points_m[block], aps_m)
            rise_m = aps_m[:, 2] - points_m[block, 2:]
            self._widen("ground_m", ground_m)
            self._widen("distance_m", np.sqrt(ground_m**2 + rise_m**2))

    def _widen(self, quantity: str, values: Floats) -> None:
        lowest, highest = self._extremes.get(quantity, (math.inf, -math.inf))
        self._extremes[quantity] = (min(lowest, values.min()), max(highest, values.max()))

    def _outside(self) -> dict[_Range, str]:
        faults = {}
        for stated in self._ranges:
            if stated.setting is not None:
                values: tuple[float, ...] = (stated.setting,)
            else:
                values = self._extremes.get(stated.quantity, ())
            least = stated.least - _ROUND_OFF * abs(stated.least)
            most = stated.most + _ROUND_OFF * abs(stated.most)
            beyond = [value for value in values if not least <= value <= most]
            if beyond:
                faults[stated] = _warning(stated, beyond)
        return faults


def _stated_ranges(channel: Any, model: Any, radio: Radio) -> Iterator[_Range]:
    if model is not None:
        yield from _ranges_of("deployment.propagation", model)
    carrier_hz = getattr(model, "carrier_hz", None)
    fading = resolve(channel, channels.Channel, channels.NAMED)
    yield from _ranges_of("deployment.channel", fading, radio.antennas, carrier_hz)


def _ranges_of(path: str, model: Any, *arguments: Any) -> Iterator[_Range]:
    name = f"{name_of(model)} ({path})"
    try:
        stated: Mapping[str, Any] = model.valid_ranges(*arguments)
        ends = {key: (float(least), float(most)) for key, (least, most) in stated.items()}
    except Exception as error:
        raise InputError(
            f"valid_ranges of {name} must be a method that returns a dict such as "
            f'{{"distance_m": (1, 100)}}: {blame(error)}'
        ) from error
    for quantity, (least, most) in ends.items():
        setting = None
        if quantity not in _OF_LINKS:
            try:
                setting = operator.attrgetter(quantity)(model)
            except AttributeError:
                valid = [*_OF_LINKS, *settings(model)]
                raise unknown(f"quantity in valid_ranges of {name}", quantity, valid) from None
        yield _Range(name, quantity, least, most, setting)


def _warning(stated: _Range, beyond: list[float]) -> str:
    _, unit = split_unit(stated.quantity)

    def text(value: float) -> str:
        return si(value, unit) if unit == "Hz" else f"{plain(value)} {unit or ''}".rstrip()

    if stated.most == math.inf:
        span = f"of {text(stated.least)} or more"
    elif stated.least in (0, -math.inf):
        span = f"up to {text(stated.most)}"
    else:
        span = f"from {text(stated.least)} to {text(stated.most)}"
    used = " and ".join(dict.fromkeys(map(text, beyond)))
    quantity = _WORDS.get(stated.quantity, stated.quantity)
    return f"{stated.model} is used outside its range: it holds for {quantity} {span}, not {used}"

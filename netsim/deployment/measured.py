"""A deployment whose large-scale gains are given, by a measurement or another simulator."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, frozen
from netsim._support.errors import InputError
from netsim.deployment.site import Deployment, Site
from netsim.devices.radio import Radio
from netsim.files.gain_units import UNITS
from netsim.files.notes import FromFiles, Note
from netsim.parameters.fields import check_choice, check_whole, checked, choice
from netsim.units import mW

POSITIONS = ("ap_positions_m", "sensor_positions_m")  # the fields, in the order of the gains' axes


def _check_setup(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        return check_choice(name, value, ("seed",))
    return check_whole(name, value, least=0)


class MeasuredGains(Deployment, FromFiles):
    """A deployment whose large-scale gains β come from a measurement or another simulator.

    docs/reference/files.md describes the files and DataFrames that can be read.

    Args:
        gains: The gains of L APs × K sensors, as an array, a DataFrame or a file's name. An array
            of L × K × n is a stack of n set-ups, each of which is one network.
        unit: "linear" for power ratios; "db" for gains in dB, which are negative; "loss_db" for
            path losses in dB, which are positive; or "over_noise_db" for the gain in dB minus the
            scenario's noise in dBm, like `gainOverNoisedB` in Björnson's code.
        setup: Which set-up of a stack to use, counted from 0. With "seed", seed 1 takes the first,
            seed 2 the second and so on, so that a sweep's repetitions go through them.
        ap_positions_m: The APs' positions in metres, as an L × 2 or L × 3 array or a file. They do
            not change the gains. They give the floor plan, the bound on exposure, and the angles
            for a `channel` that needs them.
        sensor_positions_m: The sensors' positions in metres, K × 2 or K × 3, in the same forms.

    Example:
        >>> netsim.deployment.MeasuredGains([[-60, -70]], unit="db").build(seed=1).gains
        array([[1.e-06, 1.e-07]])
    """

    gains: Any = dataclasses.field(kw_only=False)
    unit: str = choice("linear", *UNITS)
    setup: int | str | None = checked(None, _check_setup)
    ap_positions_m: Any = None
    sensor_positions_m: Any = None

    def _check(self) -> None:
        from netsim.files.gains import check_unit

        given = self.gains
        note = self._read("gains", self._read_gains)
        if note.array is given:  # read earlier, perhaps in another unit
            check_unit(given, self.unit)
        if isinstance(self.setup, int) and self.setup >= self._setups:
            raise InputError(
                f"setup is {self.setup}, but the gains' set-ups are 0 to {self._setups - 1}"
            )
        for axis, name in enumerate(POSITIONS):
            if getattr(self, name) is not None:
                self._read_positions(name, self.shape[axis], note.labels[axis])

    def _read_positions(self, name: str, nodes: int, labels: Sequence[str]) -> None:
        from netsim.files.positions import read_positions

        points = self._read(name, partial(read_positions, f"MeasuredGains.{name}"))
        if len(points.array) != nodes:
            aps, sensors = self.shape
            raise InputError(
                f"{name} has {len(points.array)} rows, "
                f"but the gains are {aps} APs (rows) by {sensors} sensors (columns)"
            )
        self._keep(name, _in_order(points, labels))

    def _read_gains(self, given: Any) -> Note:
        from netsim.files.gains import read_gains

        note, unit = read_gains(given, self.unit)
        self._put("unit", unit)
        return note

    @property
    def _setups(self) -> int:
        return self.gains.shape[2] if self.gains.ndim == 3 else 1

    @property
    def shape(self) -> tuple[int, int]:
        """The number of APs and the number of sensors, (L, K)."""
        return self.gains.shape[:2]

    def build(self, seed: int) -> Site:
        """Return the site for a `seed`, with linear gains.

        Gains over the noise are converted with the noise power of the default `Radio`.
        """
        gains = self.gains
        if self._stacked:
            gains = np.ascontiguousarray(np.atleast_3d(gains)[:, :, self._index(seed)])
        gains = linear(gains, self.unit)
        if self.unit == "over_noise_db":
            gains = gains * (Radio().noise_w / mW)
        return Site(gains, _with_height(self.ap_positions_m), _with_height(self.sensor_positions_m))

    def site(self, seed: int, radio: Radio) -> Site:
        """Return the site for a `seed`, converting gains over the noise with `radio`'s noise."""
        site = self.build(seed)
        if self.unit != "over_noise_db":
            return site
        gains = site.gains * (radio.noise_w / Radio().noise_w)
        if gains.max() > 1:
            noise_dbm = 10 * np.log10(radio.noise_w / mW)
            strongest_db = 10 * np.log10(gains.max())
            raise InputError(
                f"over a noise of {noise_dbm:.0f} dBm, the strongest link would amplify the signal "
                f"by {strongest_db:.0f} dB. Check the unit, and the radio's bandwidth and noise"
            )
        return dataclasses.replace(site, gains=gains)

    @property
    def _stacked(self) -> bool:
        return self._setups > 1 or self.setup is not None

    def _index(self, seed: int) -> int:
        """Return the index of the set-up in the stack that a seed uses."""
        setups = self._setups
        if isinstance(self.setup, int):
            return self.setup
        if self.setup is None:
            aps, sensors = self.shape
            raise InputError(
                f"the gains are a stack of {setups} set-ups of {aps} APs × {sensors} sensors. "
                "Pick one with setup=0 (--set deployment.setup=0), "
                'or let a sweep\'s repetitions go through them with setup="seed"'
            )
        if not 1 <= seed <= setups:
            raise InputError(
                f"seed {seed} has no set-up: the gains hold {setups}, for seeds 1 to {setups}"
            )
        return seed - 1


def linear(gains: Floats, unit: str) -> Floats:
    """Return the gains on a linear scale. Gains over the noise remain relative to the noise."""
    if unit == "linear":
        return gains
    gains_db = gains if unit == "over_noise_db" else -np.abs(gains)
    return 10 ** (gains_db / 10)


def _in_order(points: Note, labels: Sequence[str]) -> Note:
    """Return the positions in the order of the gains, if both have the same labels."""
    from netsim.files.titles import places

    order = [place for place in places(labels, points.labels[0]) if place is not None]
    unmoved = list(range(len(points.array)))
    if order == unmoved or sorted(order) != unmoved:
        return points
    array = frozen(points.array[order])
    return Note(array, f"{points.line}; put in the order of the gains", points.warnings, (labels,))


def _with_height(points: Floats | None) -> Floats | None:
    return None if points is None else np.pad(points, ((0, 0), (0, 3 - points.shape[1])))

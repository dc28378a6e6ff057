"""A deployment whose gains, channel statistics, clusters and pilots are given."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import frozen
from netsim._support.errors import InputError, warn
from netsim._support.wording import count, plain
from netsim.deployment.measured import POSITIONS, MeasuredGains, linear
from netsim.deployment.site import Site
from netsim.deployment.site_arrays import as_channels, as_pilot_index, as_serving
from netsim.devices.radio import Radio
from netsim.files.gain_units import sizes, span
from netsim.files.notes import Note
from netsim.parameters.shortcuts import holds
from netsim.units import mW

if TYPE_CHECKING:
    from netsim.files.sites import SiteFile

_MOST_SHOWN = 6  # the most unused variables that are listed; a saved workspace has dozens


class MeasuredSite(MeasuredGains):
    """A deployment with given gains, and optionally channel statistics, clusters and pilots.

    Use it to run a network that was exported from other code, as one file or as arrays. The option
    `--site FILE` makes one.

    There are L APs with N antennas each, and K sensors. A link's channel is g = e^{jφ}·m + scatter,
    with a random phase φ, the line-of-sight vector m and scatter ~ CN(0, S). These must satisfy
    ‖m‖² + tr(S) = N·β. For a stack of n set-ups, every array except the positions has a last axis
    of length n.

    Args:
        gains: The large-scale gains β, L × K. It may also be an .npz or .mat file that holds
            `gains` and any of the arrays below. The file may use these names, or those in the code
            of "Foundations of User-Centric Cell-Free Massive MIMO": `gainOverNoisedB`, `R`, `D` and
            `pilotIndex`.
        los: The line-of-sight amplitudes m, L × K × N or N × L × K.
        covariance: The covariance S of the scattered part, L × K × N × N or N × N × L × K. By
            default the antennas fade independently.
        serving: Which AP serves which sensor, L × K. It is used unless `link.serving` is given.
        pilot_index: Each sensor's orthogonal pilot, counted from 0, or from 1 if no entry is 0. It
            is used unless `link.pilots` is given.
        unit: The unit of the gains, as in `MeasuredGains`. m and S are always linear, and they are
            relative to the noise if the gains are.
        setup: Which set-up of a stack to use, as in `MeasuredGains`.
        ap_positions_m: The APs' positions in metres, as in `MeasuredGains`.
        sensor_positions_m: The sensors' positions in metres, as in `MeasuredGains`.

    Example:
        >>> site = MeasuredSite([[4e-9, 1e-9]], los=[[[4e-5, 4e-5j], [0, 0]]], pilot_index=[1, 2])
        >>> site.antennas, site.build(seed=1).pilot_index.tolist()
        (2, [0, 1])
    """

    los: Any = None
    covariance: Any = None
    serving: Any = None
    pilot_index: Any = None

    @property
    def antennas(self) -> int | None:
        """The number of antennas N in `los` or `covariance`, or None if neither is given."""
        channels = self.covariance if self.los is None else self.los
        return None if channels is None else channels.shape[2]

    def _check(self) -> None:
        from netsim.files.sites import NAMES

        file = self._open(self.gains) if isinstance(self.gains, str | os.PathLike) else None
        source = str(file.path) if file else "MeasuredSite"
        names = file.names if file else {}
        try:
            super()._check()
        except InputError as error:
            raise InputError(f"{source}: {error}" if file else str(error)) from None
        remarks = self._take_arrays(source, {field: names.get(field, field) for field in NAMES})
        if self.antennas is not None and self.channel != "rayleigh":
            raise InputError(
                "this site brings its own channels, so deployment.channel cannot be set"
            )
        if file:
            self._report(file, remarks)

    def _open(self, name: str | os.PathLike[str]) -> "SiteFile":
        """Fill the fields from a file, except those that were also given as arguments."""
        from netsim.files.positions import read_positions
        from netsim.files.sites import read_site

        file = read_site(name)
        self._put("gains", None)
        stacked = np.prod(file.arrays["gains"].shape[2:]) > 1
        for field, array in file.arrays.items():
            # The book's code keeps the positions, as x + iy, of its last set-up only.
            of_last_setup = stacked and field in POSITIONS and array.dtype.kind == "c"
            if getattr(self, field) is not None or of_last_setup:
                file.unused.append(file.names.pop(field))
            elif field in POSITIONS:
                note = read_positions(f"{file.path}: {file.names[field]}", array)
                self._keep(field, note._replace(line=None))
            else:
                self._put(field, array)
        if file.names["gains"].lower().replace("_", "").endswith("gainovernoisedb"):
            if self.unit not in ("linear", "over_noise_db"):
                raise InputError(
                    f"{file.path}: {file.names['gains']} is over the noise, but the unit is "
                    f"{self.unit}"
                )
            self._put("unit", "over_noise_db")
        return file

    def _take_arrays(self, source: str, names: Mapping[str, str]) -> list[str]:
        """Check the arrays against the gains, order their axes, and return remarks on each."""
        remarks: list[str] = []
        shape = self.gains.shape
        if self.los is not None or self.covariance is not None:
            remarks += self._take_channels(source, names)
        if self.serving is not None:
            serving = as_serving(f"{source}: {names['serving']}", self.serving, shape)
            self._put("serving", frozen(serving))
            remarks.append(f"{names['serving']} with {serving.sum(axis=0).mean():.3g} APs a sensor")
        if self.pilot_index is not None:
            index = as_pilot_index(f"{source}: {names['pilot_index']}", self.pilot_index, shape)
            self._put("pilot_index", frozen(index))
            remarks.append(f"{names['pilot_index']} counted from {self._first_pilot}")
        return remarks

    def _take_channels(self, source: str, names: Mapping[str, str]) -> Iterator[str]:
        gains = linear(self.gains, self.unit)
        called = (names["los"], names["covariance"])
        readings = as_channels(source, gains, self.los, self.covariance, called)
        scale = ", over the noise" if self.unit == "over_noise_db" else ""
        for field, (array, antennas_first) in zip(("los", "covariance"), readings, strict=True):
            if array is None:
                continue
            # A copy, unless it is frozen already: the user's own array must stay writable.
            shared = array.flags.writeable and np.may_share_memory(array, getattr(self, field))
            self._put(field, frozen(array.copy() if shared else array))
            antennas = "N × N" if field == "covariance" else "N"
            order = f"{antennas} × L × K" if antennas_first else f"L × K × {antennas}"
            yield f"{names[field]} as {order}{scale}"

    def _report(self, file: "SiteFile", remarks: list[str]) -> None:
        """Record how the file was read, and issue its warnings."""
        antennas = f", {count(self.antennas, 'antenna')}" if self.antennas else ""
        parts = [
            f"{file.path.name}: {sizes(self.gains)}{antennas}",
            f"{file.names['gains']} {span(self.gains, self.unit)}",
            *remarks,
            *(file.names[field] for field in POSITIONS if field in file.names),
        ]
        unused = file.unused[:_MOST_SHOWN]
        if len(file.unused) > _MOST_SHOWN:
            unused.append(f"{len(file.unused) - _MOST_SHOWN} more")
        if unused:
            parts.append(f"left out: {', '.join(unused)}")
        doubts = list(file.doubts)
        if self.serving is not None and not self.serving.any(axis=0).all():
            unserved = np.argwhere(~self.serving.any(axis=0))[0, 0]
            doubts.append(f"{file.path}: no AP serves sensor {unserved}, so its rate is 0")
        for message in map(plain, doubts):
            warn(message)
        warnings = (*self._notes["gains"].warnings, *map(plain, doubts))
        self._keep("gains", Note(self.gains, plain("; ".join(parts)), warnings, ((), ())))

    @property
    def _first_pilot(self) -> int:
        """The number from which the pilots are counted, 0 or 1.

        It only matters which sensors share a pilot, so a wrong guess changes no rate.
        """
        return int(self.pilot_index.min() > 0)

    def check_radio(self, radio: Radio) -> None:
        """Raise `InputError` if `radio` has another number of antennas, or too few pilots."""
        antennas = self.antennas
        if antennas is not None and antennas != radio.antennas:
            raise InputError(
                f"the site's channels are for {count(antennas, 'antenna')}, "
                f"but radio.antennas is {radio.antennas}; set radio.antennas={antennas}"
            )
        if self.pilot_index is None:
            return
        pilots = int(self.pilot_index.max()) + 1 - self._first_pilot
        if pilots > radio.pilot_symbols:
            raise InputError(
                f"the site's pilot_index needs {pilots} pilots, but radio.pilot_symbols is "
                f"{radio.pilot_symbols}; set radio.pilot_symbols={pilots}"
            )

    def build(self, seed: int) -> Site:
        """Return the site for a `seed` on a linear scale, using the default `Radio`'s noise."""
        return self._completed(super().build(seed), seed, Radio())

    def site(self, seed: int, radio: Radio) -> Site:
        """Return the site for a `seed`, converting values over the noise with `radio`'s noise."""
        site = super().site(seed, radio)
        if self.unit != "over_noise_db":
            return site
        if holds(self, "site", "build"):  # scale only once, to round as stored runs did
            return self._completed(site, seed, radio)
        ratio = radio.noise_w / Radio().noise_w
        return dataclasses.replace(
            site,
            los=None if site.los is None else site.los * ratio**0.5,
            covariance=None if site.covariance is None else site.covariance * ratio,
        )

    def _completed(self, site: Site, seed: int, radio: Radio) -> Site:
        """Return the site with the other arrays of the same set-up added to its gains."""
        noise_mw = radio.noise_w / mW
        scales = {"los": noise_mw**0.5, "covariance": noise_mw}
        arrays: dict[str, Any] = {}
        for field in ("los", "covariance", "serving", "pilot_index"):
            array = getattr(self, field)
            if array is None:
                continue
            if self.gains.ndim == 3:
                array = np.ascontiguousarray(array[..., self._index(seed)])
            if field in scales and self.unit == "over_noise_db":
                array = array * scales[field]
            arrays[field] = array - self._first_pilot if field == "pilot_index" else array
        return dataclasses.replace(site, **arrays)

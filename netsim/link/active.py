"""The active sensors of one slot, as the parts of the link see them."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints, stream
from netsim.devices import Radio
from netsim.link.sealing import Sealable

_SPARSE_NEIGHBOURS = 32  # a sparse product is faster if under 1 link in this many is served


class Choices(NamedTuple):
    """A policy's choices for the link in one slot. None keeps the scenario's setting."""

    pilots: Any = None
    serving: Any = None
    asleep: Any = None

    def as_bytes(self) -> bytes:
        """Return a cache key for these choices, which is empty if nothing was chosen."""
        if self.pilots is None and self.serving is None and self.asleep is None:
            return b""
        return b"|".join(b"" if each is None else each.tobytes() for each in self)

    def as_fields(self) -> dict[str, Any]:
        """Return the choices as trace fields, in which `serving` lists each sensor's APs."""
        fields = {name: value for name, value in self._asdict().items() if value is not None}
        if self.serving is not None:
            fields["serving"] = [np.flatnonzero(column).tolist() for column in self.serving.T]
        return fields

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], aps: int) -> "Choices":
        """Rebuild the choices from the trace fields that `as_fields` wrote."""
        serving = fields.get("serving")
        if serving is not None:
            serving = np.array([np.isin(np.arange(aps), each) for each in serving]).T
        return cls(fields.get("pilots"), serving, fields.get("asleep"))


NO_CHOICES = Choices()


class Quality(NamedTuple):
    """The fraction of a signal's power that each stage of the uplink leaves undistorted.

    A `Distortion` returns this. Each fraction is above 0 and at most 1, where 1 is ideal, and it
    applies to both pilots and data.

    Attributes:
        transmit: κt, the quality of the sensors' transmitters, as one number or Ka numbers. This
            distortion passes through the channel, so all APs receive the same realisation of it.
        receive: κr, the quality of the APs' receivers, as one number or L numbers. The distortion
            at an antenna is proportional to the power that it receives in that slot.
        fronthaul: The gain a of the quantiser on each AP's samples, as one number or L numbers. The
            quantisation noise is proportional to the mean power of the samples.
        bits: The quantiser's bits for the real part of a sample, and equally for the imaginary
            part, as one number or L numbers. If given, the fronthaul load is also reported in
            bit/s.

    Example:
        >>> Quality(receive=np.array([0.9, 0.99])).transmit
        1.0
    """

    transmit: Any = 1.0
    receive: Any = 1.0
    fronthaul: Any = 1.0
    bits: Any = None


@dataclass(eq=False)
class ActiveSet(Sealable):
    """The Ka sensors that send a pilot in a slot, and their links to the L APs of N antennas.

    The fields are filled in as the parts of the link run. A pilot rule does not see `pilot_index`
    yet, a serving rule does not see `serving`, and a distortion does not see `quality`. The object
    is read-only once it belongs to an `Estimate`.

    Args:
        radio: The scenario's radio parameters.
        sensors: The ids of the Ka active sensors.
        gains: The linear large-scale gains β, L × Ka. They are 0 at a failed or sleeping AP.
        seed: The scenario's random seed.
        los: Each link's line-of-sight vector divided by √β, L × Ka × N, or None if there is none.
        scatter: The covariance of each link's scattered part divided by β, L × Ka × N × N, or None
            under uncorrelated Rayleigh fading.
        pilot_index: The index of each sensor's orthogonal pilot, from 0 to τ − 1, or None.
        pilots: The pilot sequences, τ × Ka, when they are not given by `pilot_index`.
        serving: A mask of which AP serves which sensor, L × Ka, or None if every AP serves all.
        quality: The `Quality` of the hardware and the fronthaul, with an entry for each sensor or
            AP, or None if they are ideal.

    Example:
        >>> ActiveSet(netsim.Radio(), np.arange(2), np.full((3, 2), 1e-9)).neighbours.tolist()
        [[True, True], [True, True]]
    """

    radio: Radio
    sensors: Ints
    gains: Floats
    seed: int = 0
    los: Complexes | None = None
    scatter: Complexes | None = None
    pilot_index: Ints | None = None
    pilots: Complexes | None = None
    serving: Bools | None = None
    quality: Quality | None = None

    def rng(self, purpose: str = "link") -> np.random.Generator:
        """Return a random generator that depends only on the seed, `purpose` and the sensors."""
        return stream(self.seed, purpose, zlib.crc32(self.sensors.tobytes()))

    @property
    def served(self) -> Bools:
        """An L × Ka mask of the links in use, which are in `serving` and have a gain above 0."""
        linked = self.gains > 0
        return linked if self.serving is None else self.serving & linked

    @property
    def neighbours(self) -> Bools:
        """A Ka × Ka mask of the pairs of sensors that share a serving AP."""
        served = self.served.astype(np.float32)
        if np.count_nonzero(served) * _SPARSE_NEIGHBOURS < served.size:
            from scipy.sparse import csr_array

            links = csr_array(served.T)
            return (links @ links.T).toarray() > 0
        return served.T @ served > 0


def full_snr(radio: Radio) -> float:
    """Return ρu/σ², which converts a power fraction ξ into the normalised power p."""
    return radio.uplink_power_w / radio.noise_w

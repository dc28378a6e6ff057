"""The random numbers behind the shadowing and the line of sight of a hall's links."""

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.deployment.floor import in_blocks
from netsim.deployment.link_draws import WAVE_BLOCK, WAVES, LinkDraws
from netsim.deployment.propagation import Propagation

# Above this number of sensors a Cholesky factor is slow and large, so the correlation of the 3GPP
# models is approximated by a sum of plane waves.
EXACT_SENSORS = 3000


class Shadowing:
    """The random numbers of each link, with a row for each sensor and a column for each AP.

    Attributes:
        normal: A list of K × L standard normal arrays, one for each of the model's correlation
            distances. Links with a line of sight use the first, and the others use the last.
        uniform: K × L numbers from [0, 1), which decide whether each link has a line of sight. They
            are independent, even between neighbouring sensors.
    """

    def __init__(self, model: Propagation, draws: LinkDraws) -> None:
        self._model = model
        self._draws = draws
        self.uniform = draws.uniform("line of sight")
        self.normal = [
            draws.correlated(half_m) if half_m > 0 else draws.normal("shadowing")
            for half_m in model.correlation_m
        ]

    def walk(self, sensors: Ints, distance_m: Floats) -> None:
        """Decorrelate these sensors' random numbers by the distance that each has moved."""
        from scipy.special import ndtr, ndtri

        blocks = in_blocks(len(sensors), self.uniform.shape[1])
        for layer, half_m in zip(self.normal, self._model.correlation_m, strict=True):
            if half_m > 0:
                for block in blocks:
                    ids = sensors[block]
                    layer[ids] = self._further(ids, layer[ids], distance_m[block], half_m)
        half_m = self._model.sight_correlation_m
        if half_m > 0:
            for block in blocks:
                ids = sensors[block]
                normal = ndtri(np.clip(self.uniform[ids], 1e-16, 1 - 1e-16))
                self.uniform[ids] = ndtr(self._further(ids, normal, distance_m[block], half_m))

    def _further(self, sensors: Ints, normal: Floats, distance_m: Floats, half_m: float) -> Floats:
        """Return a Gauss–Markov step, ρ·x + √(1 − ρ²)·w, with ρ = 2^(−distance_m / half_m)."""
        kept = 0.5 ** (distance_m[:, None] / half_m)
        return kept * normal + np.sqrt(1 - kept**2) * self._draws.fresh(sensors)


def uses_waves(model: Propagation, sensors: int) -> bool:
    """Return whether shadowing drawn by id is approximated by a sum of plane waves."""
    return model.decorrelation_m is None and sensors > EXACT_SENSORS


def correlation_bytes(model: Propagation, aps: int, sensors: int, by_position: bool) -> float:
    """Return the peak memory in bytes that drawing correlated shadowing takes."""
    if not any(model.correlation_m):
        return 0.0
    if by_position:
        return 8.0 * WAVES * (2 * min(aps, WAVE_BLOCK) + 3 * min(sensors, WAVE_BLOCK))
    if uses_waves(model, sensors):
        return 8.0 * WAVES * (2 * aps + 3 * WAVE_BLOCK)
    return 48.0 * sensors**2  # the matrix, its eigenvectors, their workspace and the root

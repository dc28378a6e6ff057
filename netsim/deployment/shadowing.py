"""The random part of a hall's links: shadowing and line of sight, across sensors and on a path."""

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.deployment.floor import in_blocks
from netsim.deployment.link_draws import WAVE_BLOCK, WAVES, Draws
from netsim.deployment.propagation import Propagation

# For more sensors a Cholesky factor is slow and large, so a standard's correlation uses waves.
EXACT_SENSORS = 3000


class Shadowing:
    """Each link's random numbers, with a row for each sensor.

    Attributes:
        normal: A K × L layer of shadowing for each distance over which the model correlates: in
            line of sight first, out of it last.
        uniform: K × L, which decide the line of sight. Neighbours' are independent.
    """

    def __init__(self, model: Propagation, draws: Draws) -> None:
        self._model = model
        self._draws = draws
        self.uniform = draws.uniform("line of sight")
        self.normal = [
            draws.correlated(half_m) if half_m > 0 else draws.normal("shadowing")
            for half_m in model.correlation_m
        ]

    def walk(self, sensors: Ints, distance_m: Floats) -> None:
        """Let these sensors' numbers forget what the model says, over the way each has gone."""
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
        """A Gauss–Markov step, x ← ρ·x + √(1 − ρ²)·w with ρ = 2^(−distance / half)."""
        kept = 0.5 ** (distance_m[:, None] / half_m)
        return kept * normal + np.sqrt(1 - kept**2) * self._draws.fresh(sensors)


def uses_waves(model: Propagation, sensors: int) -> bool:
    """Whether shadowing that goes by the nodes' ids is correlated by waves, and not exactly."""
    return model.decorrelation_m is None and sensors > EXACT_SENSORS


def correlation_bytes(model: Propagation, aps: int, sensors: int, by_position: bool) -> float:
    """The memory that correlating the sensors' shadowing takes for a moment."""
    if not any(model.correlation_m):
        return 0.0
    if by_position:
        return 8.0 * WAVES * (2 * min(aps, WAVE_BLOCK) + 3 * min(sensors, WAVE_BLOCK))
    if uses_waves(model, sensors):
        return 8.0 * WAVES * (2 * aps + 3 * WAVE_BLOCK)
    return 48.0 * sensors**2  # the matrix, its eigenvectors, their workspace and the root

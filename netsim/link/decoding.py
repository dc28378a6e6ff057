"""The downlink SINR of a sensor that splits its RF input between its decoder and its harvester."""

from typing import Any

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim.devices import Radio


def downlink_sinr(
    radio: Radio, decodable_j: Floats, received_j: Floats, split: Any = 1.0, noise_w: Any = None
) -> Floats:
    """Return s·S / (s·(P − S) + σ²) for the split s and the decoder's noise power σ².

    The useful power S and the total received power P are given as RF energies over one slot.
    """
    count = len(received_j)
    split = _for_each("split", split, count)
    noise_w = _for_each("noise_w", radio.noise_w if noise_w is None else noise_w, count)
    if not ((split >= 0) & (split <= 1)).all():
        raise ValueError("split must be from 0 to 1: it is the decoder's share of the RF power")
    if not (noise_w >= 0).all():
        raise ValueError("noise_w must be at least 0: it is in watts, and not in dBm")
    interference_j = np.maximum(received_j - decodable_j, 0)
    return divide(split * decodable_j, split * interference_j + noise_w * radio.payload_s)


def _for_each(name: str, given: Any, count: int) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "iufb" or values.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number, or one for each of the {count} targets")
    return values.astype(float)

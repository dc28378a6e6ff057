"""The selection of a fast path. Each function returns None if no fast path applies."""

import numpy as np

from netsim._support.arrays import Floats
from netsim.link.active import ActiveSet
from netsim.link.combining.base import works_as
from netsim.link.combining.local_mmse import LocalMmse, LocalPartialMmse
from netsim.link.drawn.sample import Sample
from netsim.link.drawn.sums import Sums
from netsim.link.estimation import Estimator, Lmmse, is_lmmse
from netsim.link.fast.correlated import CorrelatedLmmse
from netsim.link.fast.local_mmse import local_mmse_sums
from netsim.link.fast.orthogonal import OrthogonalStatistics
from netsim.link.fast.overlapping import AmongSensors, AmongSymbols
from netsim.link.models.general import ReusedPilots
from netsim.link.moments.listed import ServedLinks
from netsim.link.statistics import Statistics, keeps_its_estimates

# Up to this ratio Ka/τ, Ka × Ka matrices are faster than τ × τ ones. Both are exact.
_SENSORS_PER_SYMBOL = 1.5


def fast_statistics(active: ActiveSet, estimator: Estimator) -> Statistics | None:
    """Return the statistics of `models.general` by a fast path, which needs ideal hardware."""
    if active.quality is not None:
        return None
    if active.scatter is not None:
        suits = active.pilot_index is not None and type(estimator) is Lmmse
        return CorrelatedLmmse(active) if suits else None
    if active.pilot_index is not None:
        return OrthogonalStatistics(active, estimator)
    if not is_lmmse(estimator):
        return None
    few = len(active.sensors) <= _SENSORS_PER_SYMBOL * active.radio.pilot_symbols
    return AmongSensors(active) if few else AmongSymbols(active)


def fast_sums(
    sample: Sample,
    links: ServedLinks,
    power: Floats,
    rng: np.random.Generator,
    count: int,
    folds: int,
) -> list[Sums] | None:
    """Return the sums of `drawn.sums` for local MMSE with orthogonal pilots and no distortion."""
    statistics = sample.statistics
    if not isinstance(statistics, OrthogonalStatistics | ReusedPilots):
        return None
    if sample.active.quality is not None or not keeps_its_estimates(statistics, "filters"):
        return None
    partial = works_as(sample.combiner, LocalPartialMmse)
    if not (partial or works_as(sample.combiner, LocalMmse)):
        return None
    return local_mmse_sums(statistics, statistics.filters, links, power, partial, rng, count, folds)

"""The link model of versions before 1.2, for the stored runs whose results depend on it."""

from functools import cached_property
from typing import Any

from netsim._support.arrays import Floats
from netsim.link import Link, Terms
from netsim.link.active import full_snr
from netsim.link.delivery import DrawnSlot, MeanSlot, slot_kind
from netsim.link.drawn.sample import Sample
from netsim.link.drawn.sums import drawn_sums
from netsim.link.moments.listed import ServedLinks
from netsim.link.weights import checked_weights


def is_older(version: str) -> bool:
    return version.startswith(("1.0.", "1.1."))


def stored_slot_kind(link: Link, version: str) -> type[MeanSlot]:
    """Return the class that computed a slot's signals in this version of netsim."""
    kind = slot_kind(link)
    return _OlderDrawnSlot if kind is DrawnSlot and is_older(version) else kind


class _OlderDrawnSlot(DrawnSlot):
    @cached_property
    def measured(self) -> Any:
        if self._parts.sampling is None:
            return self.estimate
        return _SameDraws(self._sample, self._parts.weights, self._parts.sampling.draws)


class _SameDraws:
    """Before 1.2, an active set had the same fading draws in every slot, with weights to fit."""

    def __init__(self, sample: Sample, rule: Any, draws: int) -> None:
        self._sample = sample
        self._rule = rule
        self._draws = draws

    def sinr(self, xi: Floats) -> Floats:
        return self.terms(xi).sinr(xi)

    def terms(self, xi: Floats) -> Terms:
        moments = self._moments(xi)
        return moments.terms(checked_weights(self._rule, moments, xi))

    def weights(self, xi: Floats) -> Any:
        return checked_weights(self._rule, self._moments(xi), xi)

    def _moments(self, xi: Floats) -> Any:
        active = self._sample.active
        links = ServedLinks(active)
        power = xi * full_snr(active.radio)
        sums = drawn_sums(self._sample, links, power, active.rng("measured slots"), self._draws)
        return sums.moments(active, links)

"""Monte Carlo measurement of one active set's mean rates and energies, with standard errors."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from netsim._support.arrays import Floats, stream
from netsim.link.active import full_snr
from netsim.link.coding import mean_rate
from netsim.link.config import Link
from netsim.link.drawn.averaging import combined, fitted, local_sums, scored
from netsim.link.drawn.beaming import Energies, beam_sums, mean_energies
from netsim.link.drawn.sample import Sample
from netsim.link.drawn.sums import Sums
from netsim.link.estimate import Estimate
from netsim.link.moments import Output, Terms
from netsim.link.moments.listed import ServedLinks
from netsim.link.moments.terms import pooled
from netsim.link.transceiver import has_exact_form, true_transceiver
from netsim.link.weights import is_equal

_T = TypeVar("_T")
_GROUPS = 20  # groups of slots, whose spread gives a standard error to within about a sixth
_MOST_IN_A_BATCH = 100  # slots per batch; Ctrl-C takes effect between batches


class Rates(NamedTuple):
    """Each sensor's long-run rate, and the SINR that gives that rate under Shannon's formula."""

    sinr: Floats
    rate: Floats
    error: Floats  # the rate's standard error


class Measurement:
    """A measurement in which each value is a mean over `draws` slots.

    The slots are drawn in batches, each from its own random stream, so no result depends on the
    number of `cores`. `progress` is called with the number of slots in each finished batch.
    """

    def __init__(
        self,
        link: Link,
        estimate: Estimate,
        seed: int,
        draws: int,
        cores: int = 1,
        progress: Callable[[int], Any] = lambda slots: None,
    ) -> None:
        self._estimate = estimate
        self._active = estimate.active
        self._parts = true_transceiver(link)
        self._exact = has_exact_form(link)
        self._sample = Sample(estimate.statistics, self._parts.combiner)
        self._links = ServedLinks(self._active)
        self._seed = seed
        self._draws = draws
        self._cores = cores
        self._progress = progress

    def rates(self, xi: Floats, uatf: bool = False) -> Rates:
        """Return the rates at the power fractions `xi`.

        With `uatf`, the use-and-then-forget bound is used even for a central combiner.
        """
        if self._parts.central and not uatf:
            return self._slot_by_slot(xi)
        outputs, slots = self._outputs(xi, "measured slots")
        sinr = pooled(outputs, slots).terms(self._active).sinr(xi)
        # The jackknife: how the rate moves when one group of slots is left out.
        without = []
        for left_out in range(len(outputs)):
            others = outputs[:left_out] + outputs[left_out + 1 :]
            rest = pooled(others, np.delete(slots, left_out).tolist())
            without.append(self._rate(rest.terms(self._active).sinr(xi)))
        return Rates(sinr, self._rate(sinr), np.std(without, axis=0) * np.sqrt(len(without) - 1))

    def terms_to_fit(self, xi: Floats) -> Terms:
        """Return the use-and-then-forget terms, from other slots than those that `rates` uses."""
        return pooled(*self._outputs(xi, "slots to fit powers")).terms(self._active)

    def energies(self, eta: Floats) -> Energies:
        """Return the mean energies that the beams `eta` deliver, and the measured γ."""
        radio = self._active.radio
        parts = self._parts

        def sums(rng: np.random.Generator, count: int) -> Any:
            slots = self._sample.signals(rng, count)
            return beam_sums(radio, parts.beams, self._estimate.gamma, eta, parts.every_slot, slots)

        totals = functools.reduce(_added, self._batches("slots for energy", sums, least=4))
        return mean_energies(radio, parts.beams, totals, self._draws)

    def _slot_by_slot(self, xi: Floats) -> Rates:
        """Return a central combiner's rates, as the mean of each slot's own rate."""
        sample = self._sample
        radio = self._active.radio
        coding = self._parts.coding
        power = xi * full_snr(radio)

        def sinrs(rng: np.random.Generator, count: int) -> list[Floats]:
            return [sample.central_sinr(slot, power) for slot in sample.estimated(rng, count)]

        by_slot = np.concatenate(list(self._batches("measured slots", sinrs)))
        sinr = np.expm1(np.log1p(by_slot).mean(axis=0))
        if coding.loses_blocks:  # as in a run, a block is sized before its slot is known
            bits = np.tile(coding.bits(sinr, radio.payload_uses), len(by_slot))
            arrived = bits * (1 - coding.loss(by_slot.ravel(), bits, radio.payload_uses))
            rates = arrived / (radio.bandwidth_hz * radio.slot_s)
        else:
            rates = self._rate(by_slot.ravel())
        rates = rates.reshape(by_slot.shape)
        return Rates(sinr, rates.mean(axis=0), rates.std(axis=0, ddof=1) / np.sqrt(len(rates)))

    def _outputs(self, xi: Floats, purpose: str) -> tuple[list[Output], list[int]]:
        """Return the use-and-then-forget output of each group of slots, and the groups' sizes."""
        weights = self._weights(xi, purpose)

        def output(rng: np.random.Generator, count: int) -> tuple[Output, int]:
            # measure the combined signal, as an independent check of the closed form.
            if self._exact:
                return combined(self._sample, weights, xi, rng, count), count
            return scored(self._sample, self._links, weights, xi, rng, count), count

        outputs: list[Output] = []
        slots: list[int] = []
        for batch, (each, count) in enumerate(self._batches(purpose, output)):
            if batch < _GROUPS:
                outputs.append(each)
                slots.append(count)
            else:
                group = batch % _GROUPS
                outputs[group] = pooled([outputs[group], each], [slots[group], count])
                slots[group] += count
        return outputs, slots

    def _weights(self, xi: Floats, purpose: str) -> Any:
        rule = self._parts.weights
        if is_equal(rule):
            return None
        if self._exact:
            return self._estimate.weights(xi)

        def sums(rng: np.random.Generator, count: int) -> Sums:
            return local_sums(self._sample, self._links, xi, rng, count)[0]

        total = functools.reduce(Sums.plus, self._batches(f"weights for {purpose}", sums, least=4))
        return fitted(self._sample, self._links, rule, xi, total)

    def _rate(self, sinr: Floats) -> Floats:
        return mean_rate(self._parts.coding, sinr, self._active.radio)

    def _batches(
        self, purpose: str, work: Callable[[np.random.Generator, int], _T], least: int = _GROUPS
    ) -> Iterator[_T]:
        batches = min(max(least, -(-self._draws // _MOST_IN_A_BATCH)), self._draws)
        sizes = [len(range(batch, self._draws, batches)) for batch in range(batches)]

        def run(batch: int) -> _T:
            return work(stream(self._seed, purpose, batch), sizes[batch])

        with ThreadPoolExecutor(self._cores) as pool:
            try:
                for size, result in zip(sizes, pool.map(run, range(batches)), strict=True):
                    self._progress(size)
                    yield result
            finally:
                pool.shutdown(cancel_futures=True)


def _added(first: Any, second: Any) -> Any:
    return [a + b for a, b in zip(first, second, strict=True)]

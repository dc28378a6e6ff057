"""`evaluate_link`, which computes one slot of a link model without a scheduler."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, blame, warn
from netsim._support.progress import progress_bar
from netsim._support.threads import one_thread
from netsim.catalog import as_scenario
from netsim.devices.classes import decoders
from netsim.engine.input_warnings import about_inputs
from netsim.engine.setup import costs_of, draw_site
from netsim.link import LinkModel, powers
from netsim.link.coding import mean_rate
from netsim.link.compatibility import lacks_closed_energy
from netsim.link.config import is_word, part_of, shown
from netsim.link.decoding import downlink_sinr
from netsim.link.measuring import Measurement, Rates
from netsim.link.model import bind_models
from netsim.link.ranges import overstatement
from netsim.link.transceiver import has_exact_form
from netsim.parameters.fields import check_choice, check_real, check_whole
from netsim.scenario import Scenario, check_memory

POWER_CONTROL = ("max-min", "sum-rate", "fractional")
_FAIR = 0.9  # the least share of the median rate that the worst keeps after a sound max-min


def evaluate_link(
    scenario: Scenario | str | os.PathLike[str],
    *,
    xi: Any = 1.0,
    draws: int = 400,
    jobs: int | None = None,
    uatf: bool = False,
    progress: bool | None = False,
) -> dict[str, Floats]:
    """Compute the rates and the RF energies of one slot in which all K sensors are active.

    Each of the L APs gives every sensor that it serves the share ηγ = 1/K of its power.

    Args:
        scenario: A scenario, its name or its file. Its policy and its planner are not used.
        xi: The uplink powers as shares of `radio.uplink_power_w`: one number, or K. It can also
            name the power control that sets them: "max-min", "sum-rate" or "fractional".
        draws: Under `link.model=fading`, the number of slots over which the rates are measured.
            Weights and powers are fitted on as many other slots. With the matched filter, the
            energies and γ are measured too.
        jobs: The number of cores to use; by default all. The result does not depend on it.
        uatf: Whether a central combiner gets the use-and-then-forget rate, as a local one does.
        progress: Whether to show a progress bar; with None, only on a terminal.

    Returns:
        A dict of arrays. For each sensor it has the uplink `rate` in bit/s/Hz, its standard error
        `rate_error`, the `sinr` and the power share `xi`; the energy `harvested_j` by the paper's
        bound and the total RF energy `received_j`; and the `downlink_rate` in bit/s/Hz, if the
        sensor decodes all that it receives. It also has `gamma`, the mean squares of the channel
        estimates, and the mask `serving`, both L × K; `pilot_index`, if the pilots are orthogonal;
        and the `fronthaul_load` in complex numbers for each coherence block, with `fronthaul_bps`
        if they are quantised.

    Example:
        >>> scenario = netsim.Scenario().with_values({"deployment.sensors": 30})
        >>> rate = evaluate_link(scenario, xi="max-min")["rate"]
        >>> print(rate.min().round(2), rate.max().round(2))
        2.88 2.88
    """
    scenario = as_scenario(scenario)
    draws = check_whole("draws", draws, least=2)
    cores = _cores() if jobs is None else check_whole("jobs", jobs, most=10_000)
    count = scenario.deployment.shape[1]
    xi = _checked_xi(xi, count)
    link = dataclasses.replace(scenario.link, planner=None, planned_combiner=None)
    drawn = part_of(link, "model").draws_slots
    if uatf and part_of(link, "combiner").central and not drawn:
        raise InputError(
            f"the use-and-then-forget rate of {shown(link, 'combiner')} has no closed form; "
            "use link.model=fading"
        )
    check_memory(scenario, count)
    site, pilots = draw_site(scenario)
    truth, planner = bind_models(link, scenario.radio, site, pilots, scenario.seed)
    with one_thread(), progress_bar(0, "slot", "drawn", progress if drawn else False) as bar:
        try:
            slot = _Slot(truth, planner, scenario, draws, cores, uatf, bar.update)
            results = slot.results(xi)
            inaccuracy = overstatement(truth, np.arange(count))
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"while evaluating the link: {blame(error)}") from error
    for message in filter(None, [*about_inputs(scenario, site), inaccuracy, *slot.warnings]):
        warn(message)
    results["harvested_j"] = costs_of(scenario).harvest_j(results["harvested_j"])
    return results


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _checked_xi(xi: Any, count: int) -> Floats | str:
    if isinstance(xi, str):
        return check_choice("xi", xi, POWER_CONTROL)
    shares = [check_real("xi", each, most=1) for each in np.ravel(xi).tolist()]
    if len(shares) not in (1, count):
        raise InputError(f"xi has {len(shares)} values, but there are {count} sensors")
    return np.full(count, shares)


class _Slot:
    def __init__(
        self,
        truth: LinkModel,
        planner: LinkModel,
        scenario: Scenario,
        draws: int,
        cores: int,
        uatf: bool,
        progress: Callable[[int], Any],
    ) -> None:
        seed = scenario.seed
        _, self._decoder_noise_w = decoders(scenario)
        self._truth = truth
        self._planner = planner
        self._link = truth.config
        self._radio = truth.conditions.radio
        self._estimate = truth.estimate(np.arange(truth.gains.shape[1]))
        self._draws = draws
        self._uatf = uatf
        self._measurement = None
        if part_of(self._link, "model").draws_slots:
            self._measurement = Measurement(
                self._link, self._estimate, seed, draws, cores, progress
            )
        self.warnings: list[str] = []

    def results(self, given: Floats | str) -> dict[str, Any]:
        """Return the slot's results, with `harvested_j` still the RF energy of each own beam."""
        estimate = self._estimate
        xi = self._powers(given) if isinstance(given, str) else given
        rates = self._rates(xi)
        if is_word(given, "max-min"):
            self._check_fairness(rates.sinr[xi > 0])
        results = {
            "rate": rates.rate,
            "rate_error": rates.error,
            "sinr": rates.sinr,
            "xi": xi,
            **self._energies(estimate.eta(1 / len(xi))),
            "serving": estimate.served,
            "fronthaul_load": np.int64(estimate.fronthaul_load),
        }
        if estimate.fronthaul_bps is not None:
            results["fronthaul_bps"] = np.float64(estimate.fronthaul_bps)
        if estimate.active.pilot_index is not None:
            results["pilot_index"] = estimate.active.pilot_index.copy()
        return results

    def _powers(self, rule: str) -> Floats:
        estimate = self._estimate
        cap = np.ones(len(estimate.sensors))
        if rule == "fractional":
            return powers.fractional(estimate.active, powers.FRACTIONAL_EXPONENT, cap)
        rounds = powers.rounds_for(self._planner.estimate(estimate.sensors), self._careful_terms())
        if rule == "max-min":
            return powers.max_min(rounds, cap)
        return powers.sum_rate(rounds, cap, self._rate_of)

    def _careful_terms(self) -> powers.Round | None:
        if self._measurement is None or has_exact_form(self._link):
            return None
        if self._uatf or not part_of(self._link, "combiner").central:
            return self._measurement.terms_to_fit
        purpose = "slots to fit powers"
        return powers.on_fresh_slots(self._link, self._estimate, self._draws, purpose).terms

    def _check_fairness(self, sinr: Floats) -> None:
        nats = np.log1p(sinr)
        if len(nats) and nats.min() < _FAIR * np.median(nats):
            self.warnings.append(
                f"max-min left the worst rate more than {1 - _FAIR:.0%} under the median, "
                f"since {self._draws} drawn slots are too few for it; use more draws"
            )

    def _rates(self, xi: Floats) -> Rates:
        if self._measurement is not None:
            return self._measurement.rates(xi, self._uatf)
        return Rates(self._estimate.sinr(xi), self._estimate.rate(xi), np.zeros(len(xi)))

    def _rate_of(self, sinr: Floats) -> Floats:
        return mean_rate(self._truth.coding, sinr, self._radio)

    def _energies(self, eta: Floats) -> dict[str, Floats]:
        """Return the results that depend on the downlink beams."""
        estimate = self._estimate
        rayleigh = self._truth.conditions.scatter is None
        measured = is_word(self._link.combiner, "mr") or lacks_closed_energy(self._link, rayleigh)
        if self._measurement is not None and measured:
            beam_j, decodable_j, received_j, gamma = self._measurement.energies(eta)
            sinr = downlink_sinr(self._radio, decodable_j, received_j, 1.0, self._decoder_noise_w)
        else:
            beam_j = estimate.beam_j(eta)
            received_j = self._truth.received_j(estimate, eta)
            gamma = estimate.gamma.copy()
            sinr = estimate.downlink_sinr(eta, noise_w=self._decoder_noise_w)
        return {
            "harvested_j": beam_j,
            "received_j": received_j,
            "downlink_rate": self._rate_of(sinr),
            "gamma": gamma,
        }

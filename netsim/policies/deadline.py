"""A scheduler for sparse packets with deadlines. It uses only public names, so copy and change it.

No sensor is charged in an uplink slot. So packets are collected until one is nearly due, and then
all are sent at once. The remaining slots charge the sensors that have gained least since the start.
"""

import math
from typing import Any

import numpy as np

from netsim import Control, InputError
from netsim.parameters import Params, flag
from netsim.policies.backoff import Backoff
from netsim.policies.decision import Decision
from netsim.policies.downlink_tracker import DownlinkTracker
from netsim.policies.queues import QueueTracker
from netsim.policies.state import State

_SPARE_SLOTS = 20  # a sender keeps the drain of this many slots, beyond its wait for a beam
_LEFT_OVER_SLOTS = 5  # one slot in this many goes to queues that cannot be on time
_PROBE_SLOTS = 20  # at most one slot in this many goes to sensors that do not answer
_SMALL = 0.1  # a queue that takes at most this share of a slot needs almost no power
_USEFUL = 0.1  # a sensor sends only if it can pay for this share of the usual power
_SENDERS_PER_PILOT = 3  # more senders than this hardly raise the sum rate
_ENOUGH_INTERFERENCE = 10  # in multiples of the noise; more power then brings few more bits
_HELD_SHARE = 0.15  # a hold brings its target at most this share of the lowest spare charge
_NEARLY_FULL = 0.05  # a battery is nearly full if its room is under this share of its spare charge
_LONG_RUN_S = 3600.0  # holds are meant for runs of at least this length
_LONGEST_REST_S = 30.0  # since an AP saves up unused time for 36 s only


class Deadline(Params):
    """A scheduler that meets packets' deadlines first, and then raises the worst net power.

    It needs traffic, and has nothing to tune. It never orders a transmission that would take a
    battery under its floor, or a pilot that costs more than its beam brings. Under overload,
    packets that can still be on time go before those that are late. A downlink packet is sent on
    the next beam to its sensor, and gets a beam of its own when it is nearly due.

    Args:
        hold: Whether its charging decisions may hold for many slots, which makes long runs far
            faster. The holds are shorter where batteries are low or deadlines are short.

    Example:
        >>> scenario = netsim.load_scenario("warehouse").with_values(policy=Deadline(), slots=200)
        >>> netsim.run(scenario, trace="off").summary["on_time_share"]
        1.0
    """

    hold: bool = flag(False)
    keeps_floor = True
    serves_downlink = True

    def __call__(self, state: State) -> Decision:
        site = state.memory.get("site")
        if site is None or site.version != state.site_version:
            site = state.memory["site"] = _Constants(state)
        if "queues" not in state.memory:
            state.memory["queues"] = QueueTracker(state)
        queues = state.memory["queues"]

        queues.update(state)
        polls = _polls(state, site, queues)
        receivers, spare_slots = _receivers(state, site)
        # Where both directions are due, they take turns.
        yields_turn = len(receivers) > 0 and state.memory.get("last_uplink") == state.slot - 1
        decision = None
        if not yields_turn and (len(polls) or not _is_quiet(state, site)):
            decision = _send(state, site, queues, polls, self.hold)
        if decision is not None:
            state.memory["last_uplink"] = state.slot
        elif len(receivers):
            state.memory["last_downlink"] = state.slot
            decision = state.memory["downlink"].beams(state, receivers, polls)
        else:
            most_slots = _slots_to_wait(state, site, queues) if self.hold and not len(polls) else 1
            decision = _charge(state, site, polls, int(max(min(most_slots, spare_slots), 1)))
        queues.note(state, decision)
        return decision

    def check_fit(self, scenario: Any) -> None:
        """Refuse a `scenario` in which some sensor has no traffic."""
        in_classes = sum(len(each.sensors) for each in scenario.classes if each.traffic)
        if scenario.traffic is None and in_classes < scenario.deployment.shape[1]:
            raise InputError(
                "policy=deadline schedules packets, so every sensor needs traffic; also set "
                "traffic=poisson or periodic. For full buffers, use policy=priced"
            )


class _Constants:
    """Quantities that change only when the site does. Each array has an entry for each sensor."""

    def __init__(self, state: State) -> None:
        costs = state.costs
        radio = state.radio
        self.version = state.site_version
        # While the queues stay as they were, none is due before this slot.
        self.quiet_until = -math.inf
        self.quiet_bits = np.zeros(len(state.battery_j))
        self.beams_are_certain = state.link.is_true and state.control == Control()
        # A battery is low under its floor plus what drains until every sensor has had a beam.
        self.drain_j = costs.leak_j + costs.sleep_j
        self.drain_per_charge_j = self.drain_j / radio.duty  # from one charging slot to the next
        reserve_j = len(state.battery_j) * self.drain_per_charge_j
        self.low_j = state.floor_j + np.minimum(reserve_j, (state.capacity_j - state.floor_j) / 4)
        # Each sensor's approximate gain in a slot as the only target, and in a slot without beams.
        self.beam_j = costs.harvest_j(state.link.full_beam_j(1)) - costs.pilot_j
        self.stray_j = costs.harvest_j(state.link.stray_j(state.budget))
        self.is_exact = np.zeros(len(self.beam_j), bool)  # whose beam_j has been worked out
        # Above this charge a battery counts as full. A quantised report never shows the last step.
        bits = state.control.battery_bits
        step_j = 0.0 if bits is None else state.capacity_j / 2**bits
        self.full_j = state.capacity_j - step_j - costs.pilot_j - self.stray_j
        self.store_xi = costs.affordable_xi(state.capacity_j - self.low_j)  # from a full battery

        # For a typical group of τ senders, find a sufficient ξ and each sender's bits in a slot.
        self.xi = 1.0
        self.bits_each = np.ones(len(self.beam_j))
        ids = np.flatnonzero(state.in_service)
        if len(ids):
            group = state.link.estimate(ids[:: math.ceil(len(ids) / radio.pilot_symbols)])
            full = np.ones(len(group.sensors))
            interference = float(np.median(group.terms(full).coupling @ full))
            self.xi = _ENOUGH_INTERFERENCE / max(interference, _ENOUGH_INTERFERENCE)
            # A sensor falls short of the group's SINR if its store cannot make up for its link.
            gains = state.link.gains.sum(axis=0)
            reach = gains * self.store_xi / (np.median(gains[ids]) * self.xi)
            sinr = np.median(group.sinr(self.xi * full)) * np.minimum(reach, 1)
            self.bits_each = np.maximum(state.link.coding.bits(sinr, radio.payload_uses), 1.0)


def _receivers(state: State, site: _Constants) -> tuple[np.ndarray, float]:
    """Return the sensors that get downlink data now, and the slots for which that can wait."""
    nobody = np.zeros(0, np.int64)
    if state.downlink is None:
        return nobody, math.inf
    if "downlink" not in state.memory:
        state.memory["downlink"] = DownlinkTracker(state)
    downlink = state.memory["downlink"]
    due, spare_slots = downlink.due(state)
    waiting = downlink.left_over(state)
    since_downlink = state.slot - state.memory.get("last_downlink", -math.inf)
    wait_slots = min(spare_slots, downlink.slots_for_new_packets(state))
    if len(waiting) == 0 or not state.charging_slots:
        return nobody, wait_slots
    if not np.count_nonzero(_has_room(state, site)):  # then waiting brings no energy
        return (due if len(due) else waiting), 0
    if spare_slots <= 0:
        # While a battery is low, every second slot is left for charging.
        must_charge = since_downlink < 2 and _any_is_low(state, site)
        return (nobody if must_charge else due), 0

    # Late packets and full buffers get the slots that are left over.
    late = waiting[~np.isin(waiting, due)]
    if len(late) == 0:
        return nobody, wait_slots
    gap = (_PROBE_SLOTS if _any_is_low(state, site) else _LEFT_OVER_SLOTS) / state.radio.duty
    return (late if since_downlink >= gap else nobody), min(wait_slots, gap - since_downlink)


def _any_is_low(state: State, site: _Constants) -> bool:
    """Whether a battery is low that charging can help."""
    can_recover = state.available & (site.beam_j > site.drain_per_charge_j)
    can_recover &= state.missed_beams == 0
    return bool(((state.battery_j < site.low_j) & can_recover).any())


def _is_quiet(state: State, site: _Constants) -> bool:
    """Whether an earlier slot has already shown that no packet is due in this one."""
    if state.slot >= site.quiet_until:
        return False
    return not np.count_nonzero(state.queue_bits * state.can_send != site.quiet_bits)


def _send(
    state: State, site: _Constants, queues: QueueTracker, polls: np.ndarray, holds: bool
) -> Decision | None:
    """Return an uplink decision if some packet can wait no longer, and otherwise None."""
    since_uplink = state.slot - state.memory.get("last_uplink", -math.inf)
    # Without grants, an uplink brings the unreported packets sooner than a poll does.
    if len(polls) and since_uplink > 1 and not state.access.needs_grant:
        return _listen(state, site)

    ids = np.flatnonzero(state.can_send)
    if len(ids) == 0:
        return None
    own_slots = state.queue_bits[ids] / site.bits_each[ids]  # the slots that each queue needs
    slots_left = queues.slots_left(state, ids)
    # A queue that needs far longer than its deadline cannot be on time, so it gets spare slots.
    is_hopeless = own_slots > 2 * np.maximum(queues.patience_slots[ids], 1)
    slots_left[is_hopeless] = -np.inf
    can_wait = np.count_nonzero(_has_room(state, site)) > 0  # otherwise waiting brings no energy
    spare_slots = slots_left.min() - _slots_to_send(state, own_slots).max() - queues.retry_slots
    if spare_slots > 0 and (can_wait or (holds and spare_slots > _SPARE_SLOTS)):
        site.quiet_until = state.slot + spare_slots
        site.quiet_bits = state.queue_bits * state.can_send
        return None

    # Order the sensors that can pay for a useful power by urgency, with the late ones last.
    keep_j = _keep_j(state, site)
    usual_xi = site.xi * np.minimum(own_slots, 1)
    cap = state.max_xi(ids, keep_j=keep_j[ids])
    is_able = cap > _USEFUL * np.minimum(usual_xi, site.store_xi[ids])
    is_rich = cap > np.minimum(usual_xi, site.store_xi[ids] / 2)
    order = np.lexsort((np.abs(slots_left), slots_left < 1))
    order = order[is_able[order]]

    # A sensor that does not answer joins the others' uplinks, but seldom has one of its own.
    is_due = slots_left[order] <= _slots_to_send(state, own_slots[order]) + queues.retry_slots
    calls = order[is_due] if can_wait else order
    if can_wait and since_uplink < _PROBE_SLOTS:
        calls = calls[~Backoff.of_grants(state).is_silent[ids[calls]]]
    if len(calls) == 0:
        return None
    is_promising = ~is_hopeless & (is_rich | (slots_left >= 1))
    gap = _least_gap(state, site, queues, is_rich, is_promising, calls) if can_wait else 1
    if since_uplink < gap:
        return None
    if not state.access.needs_grant:
        return _listen(state, site)

    # Each transmission costs a pilot and the circuits. So a small queue that has just been
    # emptied waits until it is due, unless uplinks are scarce.
    sent_slot = state.memory.setdefault("sent_slot", np.full(len(keep_j), -np.inf))
    has_rested = state.slot - sent_slot[ids[order]] > queues.patience_slots[ids[order]] / 2
    has_rested |= state.missed_grants[ids[order]] > 0
    if can_wait and gap <= _LEFT_OVER_SLOTS:
        order = order[is_due | has_rested | (own_slots[order] > _SMALL)]

    plan = queues.plan(state, ids[order], polls, keep_j)
    senders = plan.sensors
    xi = np.asarray(plan.xi)
    in_time = calls[slots_left[calls] >= 1]
    if not np.isin(ids[in_time if len(in_time) else calls], senders[xi > 0]).all():
        senders, xi = _share(state, site, queues, ids[order], slots_left[order], polls)
    sent_slot[senders[xi > 0]] = state.slot
    reasons = {"ranked_by": "nearest deadline", "waiting": len(order)}
    return Decision(delta=0, theta=senders, xi=xi, keep_j=keep_j[senders], reasons=reasons)


def _listen(state: State, site: _Constants) -> Decision:
    """Return an uplink slot for sensors that need no grant."""
    reasons = {"ranked_by": "nearest deadline", "waiting": int(np.count_nonzero(state.can_send))}
    return Decision(delta=0, theta=[], keep_j=float(_keep_j(state, site).max()), reasons=reasons)


def _slots_to_send(state: State, own_slots: np.ndarray) -> np.ndarray:
    """Estimate the slots until each queue is empty, with a safety factor of two.

    A queue needs its own slots, and shares the channel with the queues before it.
    """
    shared_slots = np.cumsum(own_slots) / state.radio.pilot_symbols
    return np.ceil(2 * np.maximum(own_slots, shared_slots))


def _keep_j(state: State, site: _Constants) -> np.ndarray:
    """Return the charge that a sender keeps: its floor, and what drains until its next beam."""
    is_low = state.in_service & (state.battery_j < site.low_j)
    wait_slots = np.count_nonzero(is_low) + np.count_nonzero(state.can_send) + _SPARE_SLOTS
    return np.minimum(state.floor_j + wait_slots * site.drain_per_charge_j, site.low_j)


def _least_gap(
    state: State,
    site: _Constants,
    queues: QueueTracker,
    is_rich: np.ndarray,
    is_promising: np.ndarray,
    calls: np.ndarray,
) -> int:
    """Return the least number of slots between two uplinks that leaves time to charge.

    `is_rich` and `is_promising` have an entry for each sensor with data, and `calls` has the
    indices of those that need this uplink.
    """
    any_is_low = _any_is_low(state, site)
    gap = 1 if (is_rich.all() and not any_is_low) or not state.charging_slots else 2
    if not is_promising[calls].any():
        gap = _LEFT_OVER_SLOTS
    if any_is_low and not (is_rich & is_promising)[calls].any():
        # Then one uplink in the shortest deadline must do.
        shortest = int(queues.patience_slots.min() + 1e-9)
        gap = max(shortest - 1 - queues.retry_slots, gap)
    return gap


def _polls(state: State, site: _Constants, queues: QueueTracker) -> np.ndarray:
    """Return the sensors to poll, where a sensor reports only when it sends a pilot."""
    if state.control.reports == "every-slot":
        return np.zeros(0, np.int64)
    everybody = np.arange(len(state.battery_j))
    found_bits = queues.arriving_bits(state, everybody, queues.patience_slots.clip(0))
    send_slots = _slots_to_send(state, found_bits / site.bits_each).clip(1)
    return queues.polls(state, _keep_j(state, site), send_slots)


def _slots_to_wait(state: State, site: _Constants, queues: QueueTracker) -> int:
    """Return the slots for which a decision may hold, even if every sensor gets packets now."""
    bits = np.minimum(state.queue_bits + queues.burst_bits(state), state.queue_capacity_bits)
    send_slots = _slots_to_send(state, state.in_service * bits / site.bits_each).max()
    return max(int(queues.slots_to_wait(state, _keep_j(state, site), send_slots)), 1)


def _share(
    state: State,
    site: _Constants,
    queues: QueueTracker,
    waiting: np.ndarray,
    slots_left: np.ndarray,
    polls: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the senders and their ξ for a slot that cannot empty all queues that are due."""
    # Favour the urgent, at powers that do not mostly interfere.
    keep_j = _keep_j(state, site)
    weights = np.zeros(len(keep_j))
    weights[waiting] = np.where(slots_left >= 1, 1 / np.maximum(slots_left, 1), 0.01)
    chosen = waiting[: _SENDERS_PER_PILOT * state.radio.pilot_symbols]
    senders = np.union1d(chosen, polls)
    most_xi = np.where(np.isin(senders, chosen), min(4 * site.xi, 1.0), 0.0)
    left_j = state.battery_j[senders] - state.costs.spend_j(most_xi, senders)
    plan = state.solve_uplink(senders, weights, keep_j=np.maximum(keep_j[senders], left_j))
    xi = np.array(plan.xi)

    # That solution favours strong links, so set each small queue's power to what empties it.
    cap = state.max_xi(senders, keep_j=keep_j[senders])
    signal, coupling = state.link.estimate(senders).terms(cap)
    is_small = state.queue_bits[senders] <= _SMALL * site.bits_each[senders]
    small = np.flatnonzero(is_small & (most_xi > 0) & (signal > 0))
    sinr = queues.needed_sinr(state, senders[small])
    for _ in range(3):
        needed_xi = sinr * (coupling[small] @ xi + 1) / signal[small]
        xi[small] = np.minimum(needed_xi, cap[small])
    is_named = (xi > 0) | np.isin(senders, polls)
    return senders[is_named], xi[is_named]


def _charge(state: State, site: _Constants, polls: np.ndarray, most_slots: int) -> Decision:
    """Return a decision that charges the neediest sensors for up to `most_slots`, and polls."""
    may_pay, keep_j = _pilot_limits(state, site)
    # The most that a slot can bring each sensor. Without a pilot, that is the stray energy.
    best_j = np.maximum(site.beam_j * may_pay, site.stray_j)
    # A sensor that is too empty for a pilot gets that in any slot, so none is spent on it.
    can_gain = (best_j > 0) & state.available & _has_room(state, site)

    # The APs drop the beam of a sensor that sends no pilot. So a silent one gets no beam until it
    # has answered a poll.
    backoff = Backoff.of_beams(state)
    probes = polls[:0]
    if np.count_nonzero(backoff.is_silent):
        can_gain &= ~backoff.is_silent
        probes = np.flatnonzero(backoff.is_silent & ~backoff.is_skipped & may_pay)

    # A sensor that drains even with every beam would take all slots, so it gets those left over.
    can_last = can_gain & (np.maximum(site.beam_j, site.stray_j) > site.drain_per_charge_j)
    if np.count_nonzero(can_last):
        can_gain = can_last
    need_j = np.where(can_gain, _need_j(state, site), -np.inf)

    first = int(need_j.argmax())
    slots = 1
    if most_slots > 1 and not len(probes):
        slots = max(int(min(_slots_to_charge(state, site, best_j, first), most_slots)), 1)
    if not state.charging_slots:
        return _rest(state, polls, slots, most_slots)
    slots = int(min(slots, state.charging_slots))

    # A joule is worth the time that it takes to deliver, and less at a sensor that is ahead.
    if can_gain[first]:
        turns_ahead = (need_j[first] - need_j) / (best_j[first] * slots)
        weights = np.exp(-np.minimum(turns_ahead / 2, 20)) / np.where(can_gain, best_j, np.inf)
        decision = _beams(state, site, need_j, weights, may_pay & can_gain, keep_j)
    else:
        weights = np.zeros(len(need_j))
        decision = Decision(delta=1, theta=[])

    if len(polls) or len(probes):
        keep_j[polls] = np.broadcast_to(state.floor_j, len(keep_j))[polls]
        keep_j[decision.theta] = decision.keep_j
        targets = np.union1d(np.union1d(polls, probes), decision.theta).astype(np.int64)
        eta = state.solve_downlink(targets, weights).eta
        decision = Decision(delta=1, theta=targets, eta=eta, keep_j=keep_j[targets])
    decision.slots = slots
    decision.scores = need_j
    decision.reasons = {"ranked_by": "least energy gained"}
    return decision


def _slots_to_charge(state: State, site: _Constants, best_j: np.ndarray, first: int) -> float:
    """Return the slots for which the beams may stay on the neediest sensor, `first`."""
    counts = state.in_service & (best_j > site.drain_per_charge_j) & (state.missed_beams == 0)
    spare_j = state.battery_j - state.floor_j
    room_j = state.capacity_j - state.battery_j

    # With turns of this length, a sensor that drains would be at its floor when its own comes.
    loss_j = site.drain_per_charge_j - site.stray_j * (state.link.config.energy == "received")
    is_losing = counts & (loss_j > 0)
    lasts_slots = np.sort(spare_j[is_losing] / loss_j[is_losing])
    fatal_slots = float((lasts_slots / np.arange(1, len(lasts_slots) + 1)).min(initial=math.inf))
    if not np.count_nonzero(counts & (room_j > _NEARLY_FULL * spare_j)):
        return _NEARLY_FULL * fatal_slots  # which keeps them all nearly full

    # While the target gains, the others fall behind. Early in a long run they can make up for it.
    share = min(_HELD_SHARE * max(_LONG_RUN_S / max(state.time_s, 1), 1), 1)
    gain_j = min(share * spare_j[counts].min(), room_j[counts].max())
    return min(gain_j / max(best_j[first], 1e-30), fatal_slots / 2)


def _rest(state: State, polls: np.ndarray, charging_slots: int, most_slots: int) -> Decision:
    """Return a rest of up to `most_slots`, which earns the APs so many `charging_slots`."""
    decision = state.rest(polls)
    needed_slots = charging_slots * (1 / state.radio.duty - 1)
    longest_slots = _LONGEST_REST_S / state.radio.slot_s
    decision.slots = max(int(min(needed_slots, longest_slots, most_slots)), 1)
    return decision


def _pilot_limits(state: State, site: _Constants) -> tuple[np.ndarray, np.ndarray]:
    """Return which sensors may send a pilot for a beam, and the charge that each must keep."""
    if site.beams_are_certain:
        return state.available, np.zeros(len(state.battery_j))
    # Where a beam can fail, a pilot must not be what takes a battery under its floor.
    keep_j = np.where(state.battery_j < state.floor_j, 0.0, state.floor_j)
    return state.available & (state.battery_j - state.costs.pilot_j >= keep_j), keep_j


def _beams(
    state: State,
    site: _Constants,
    need_j: np.ndarray,
    weights: np.ndarray,
    may_pay: np.ndarray,
    keep_j: np.ndarray,
) -> Decision:
    """Return the best of three choices: no beam, one beam, or beams at the neediest few."""
    first = int(need_j.argmax())
    unbeamed_value = weights @ site.stray_j
    sole_value = weights[first] * _sole_beam_j(state, site, first)
    if state.link.config.energy == "received":  # the others get their stray energy as well
        sole_value += unbeamed_value - weights[first] * site.stray_j[first]

    # Try a few more targets than were last worth it, and drop those whom their beam does not repay.
    scores = np.where(may_pay & (site.beam_j > site.stray_j), need_j, -np.inf)
    targets = state.top(scores, 2 * state.memory.pop("targets", 1) + 1)
    targets = targets[may_pay[targets]]
    while len(targets):
        plan = state.solve_downlink(targets, weights)
        if plan.value <= max(sole_value, unbeamed_value):
            break
        is_repaid = plan.energy_j > site.stray_j[targets]
        if is_repaid.all():
            state.memory["targets"] = len(targets)
            return Decision(delta=1, theta=targets, eta=plan.eta, keep_j=keep_j[targets])
        targets = targets[is_repaid]
    if sole_value > unbeamed_value and may_pay[first]:
        return Decision(delta=1, theta=[first], keep_j=float(keep_j[first]))
    return Decision(delta=1, theta=[])


def _need_j(state: State, site: _Constants) -> np.ndarray:
    """Return each sensor's loss of charge since the start. A low battery ranks above all."""
    costs = state.costs
    behind_j = costs.initial_j - state.battery_j
    short_j = site.low_j - state.battery_j
    return np.where(short_j > 0, short_j + behind_j.max(), behind_j)


def _has_room(state: State, site: _Constants) -> np.ndarray:
    return state.in_service & (state.battery_j < site.full_j)


def _sole_beam_j(state: State, site: _Constants, target: int) -> float:
    """Return the exact energy that a sensor gains as the only target, net of its pilot."""
    if not site.is_exact[target]:
        estimate = state.link.estimate([target])
        eta = estimate.eta(state.budget[:, None])
        rf_j = estimate.beam_j(eta)
        if state.link.config.energy == "received":
            rf_j = state.link.received_j(estimate, eta)[[target]]
        costs = state.costs.of([target])
        site.beam_j[target] = (costs.harvest_j(rf_j) - costs.pilot_j)[0]
        site.is_exact[target] = True
    return site.beam_j[target]

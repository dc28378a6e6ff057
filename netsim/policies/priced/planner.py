"""One run of the priced scheduler: the weights, the prices, and the choice of each slot's mode.

A slot either has some sensors send (uplink) or has the APs charge them (WPT). In each slot:

1. If a battery is about to go under its floor, the APs charge.
2. Otherwise each sensor gets a *weight* on its rate, from its *urgency*: how far it is behind.
3. It also gets a *price* on its energy: the worth of the charging time that wins it back.
4. The most urgent sensors are planned to send, at the powers that maximise
   Σ weight·rate − price·energy. The plan may count on energy that they do not hold yet: on credit.
5. If one of them cannot pay and keep its floor and a reserve, the APs charge, and the next slot
   plans again. They also charge if nobody would send. Otherwise the plan is carried out.

Queues that one slot can empty need none of this, and `packets.py` serves them first. A sensor that
has stopped answering is left out of most plans, so that the others do not wait for it. Under a duty
cycle, charging time costs more as the APs use up their allowance, and they rest when it is gone.

So powers are steady, and the APs charge on demand. A sensor's *turn* is an uplink slot in which it
is active. Rates are in bit/s/Hz. Arrays have an entry for each of the K sensors, but those of a
`Plan` have one for each of its `sensors`. Decisions are `partial`: to keep the floor, a set may be
smaller than the size that was given.
"""

import math

import numpy as np

from netsim.policies.backoff import Backoff
from netsim.policies.decision import Decision, Plan
from netsim.policies.state import State
from netsim.solvers import highest

from .charging import Charger
from .fairness import Leads
from .limits import limits_of
from .packets import Packets
from .senders import SetSize, Spreader

MEMORY = 20  # the samples in a running mean: more is steadier, and slower to follow a change
# Spare charge is spread over this many slots plus the slots so far. The run's length is not known,
# and the longer it has lasted, the longer it is likely to go on.
HORIZON_SLOTS = 100
LEAST_HORIZON_TURNS = 10  # even a battery that is about to overflow is spread over this many
AMPLE_SLOTS = 4  # so many saved charging slots halve the surcharge for a duty cycle
_TINY = 1e-30  # in place of 0, where something is divided by it


class RunningMean:
    """A mean of each sensor's recent samples. The `guess` counts as the first."""

    def __init__(self, guess: np.ndarray) -> None:
        self.values = np.maximum(guess, _TINY)
        self._samples = np.ones(len(guess))

    def add(self, ids: np.ndarray, samples: np.ndarray) -> None:
        self._samples[ids] = np.minimum(self._samples[ids] + 1, MEMORY)
        step = (samples - self.values[ids]) / self._samples[ids]
        self.values[ids] = np.maximum(self.values[ids] + step, _TINY)


class Planner:
    """Makes the decisions of one run. `active` is the size of every set, or None for any."""

    def __init__(self, state: State, active: int | None) -> None:
        radio = state.radio
        sensors = len(state.battery_j)
        self._active = active
        self._fills_sets = active is not None
        self._set_size = SetSize(state, active)  # how many send
        self._spreader = Spreader()  # chooses urgent senders that disturb each other little
        # More targets share the APs' power better, but spoil each other's channel estimates.
        self._target_count = active or min(1 + radio.pilot_symbols // 4, sensors)
        # The limits are each sensor's charge to keep, its credit, and what a full beam stores.
        self._site_limits = limits_of(state, self._target_count)
        self._limits = self._site_limits  # those of this slot
        self._may_send = state.can_send  # in this slot: without the silent sensors that it skips
        self._polls = np.zeros(0, np.int64)  # who is asked for a report in this slot
        self._packets = Packets(state, active) if state.has_traffic else None

        # The first guess: a turn uses its share of one WPT slot and of the spare charge, and meets
        # no interference.
        spare_j = np.maximum(state.battery_j - self._limits.keep_j, 0)
        turn_j = self._limits.full_beam_j / self._set_size.count + spare_j / HORIZON_SLOTS
        power_w = np.minimum(turn_j / radio.payload_s, radio.uplink_power_w)
        snr = radio.antennas * state.link.gains.sum(axis=0) * power_w / radio.noise_w
        self.turn_rate = RunningMean(radio.payload_share * np.log1p(snr) / math.log(2))
        self._turn_j = RunningMean(turn_j)

        # How far each is ahead of the least served. `Priced` takes the urgencies from this.
        self.leads = Leads(state, self.turn_rate.values)
        self._last_turn = np.full(sensors, state.slot - 1)
        self._slots_between_turns = RunningMean(np.full(sensors, self._round_slots()))
        self._slot_worth = float(self._set_size.count)  # Σ weight·rate per slot, charging included
        self._beams_per_slot = 1.0  # the energy that a WPT slot stores, in full beams

    def observe(self, state: State) -> None:
        """Update the limits and the leads from the site and from what has been delivered."""
        if self._site_limits.site_version != state.site_version:
            self._site_limits = limits_of(state, self._target_count)
        grants = Backoff.of_grants(state)
        beams = Backoff.of_beams(state)
        self._may_send = state.can_send & ~grants.is_skipped
        is_dead = self._site_limits.needs_beams & ~state.available
        self._limits = self._site_limits.without(state, beams.is_skipped | is_dead)
        self.leads.update(state, self.turn_rate.values, self._limits, grants.is_silent)

    def decide(self, state: State, urgency: np.ndarray) -> Decision:
        """Decide the slot. `urgency` is the worth of each sensor's next turn, in any unit."""
        limits = self._limits
        is_down = state.in_service & (state.queue_bits > 0) & ~state.can_send
        is_low = limits.chargeable & ((state.battery_j < limits.alarm_j) | is_down)
        if not state.charging_slots:  # then no uplink keeps them from their beams
            is_low = np.zeros_like(is_low)
        packets = self._packets
        if packets is None:
            return self._by_prices(state, urgency, is_low)

        packets.queues.update(state)
        rivals = int(np.count_nonzero(self._may_send | is_low))
        self._polls = packets.polls(state, limits.safe_j, rivals)
        decision = self._empty_queues(state, packets, is_low)
        if decision is None:
            decision = self._by_prices(state, urgency, is_low)
        packets.queues.note(state, decision)
        return decision

    def _empty_queues(self, state: State, packets: Packets, is_low: np.ndarray) -> Decision | None:
        """Return an uplink that empties queues with the charge at hand, if one is due."""
        limits = self._limits
        # Power grows exponentially with the bits, so a long queue must not use up a battery.
        spare_j = state.battery_j - limits.keep_j
        turn_j = np.maximum(limits.overhead_j + limits.credit_j, spare_j / LEAST_HORIZON_TURNS)
        keep_j = np.maximum(limits.keep_j, state.battery_j - turn_j)

        send = None
        if not is_low.any():
            send = packets.all_at_once(state, self._may_send, self._polls, keep_j)
        would_cross_floor = (state.battery_j >= state.floor_j) & (state.battery_j < limits.safe_j)
        is_draining = state.costs.sleep_j + state.costs.leak_j > 0
        if send is None and not (is_low & is_draining & would_cross_floor).any():
            send = packets.for_the_pressed(state, self._may_send, self._polls, keep_j)
        if send is None:
            return None
        self._note_turns(state, send)
        return send.decision(
            partial=True, scores=state.oldest_packet_s, ranked_by="queues that one slot empties"
        )

    def _by_prices(self, state: State, urgency: np.ndarray, is_low: np.ndarray) -> Decision:
        """Decide the slot by the five steps in this module's docstring."""
        charge = self._charge(state, is_low, "under the floor, or about to be")
        if charge is not None:
            return charge

        waiting = state.in_service & (state.queue_bits > 0)
        if waiting.any():
            urgency = urgency / urgency[waiting].mean()
        weights = urgency / self.turn_rate.values  # so that a usual turn is worth its urgency
        prices = self._prices(state, urgency, weights)
        send = self._uplink(state, urgency, weights, prices, self._credit_j())
        self._learn(state, send, urgency, prices)

        is_short = self._cannot_pay(state, send)
        charge = self._charge(state, is_short, "short of energy to send")
        if charge is not None:
            return charge
        if is_short.any():  # and no beam helps them, so they make do with what they hold
            send = self._uplink(state, urgency, weights, prices, credit_j=0.0)
        if not send.rate.any():
            charge = self._charge(state, state.in_service, "topped up while nobody sends")
            if charge is not None:
                return charge

        self._note_turns(state, send)
        return send.decision(
            partial=True,
            scores=urgency,
            ranked_by="urgency, less the overlap with other senders",
            uplink_value=send.value,
        )

    def _note_turns(self, state: State, send: Plan) -> None:
        """Note the turns of an uplink that is being ordered, and tell its senders what to keep."""
        ids = send.sensors
        self.leads.expect(state, send)
        self._slots_between_turns.add(ids, np.maximum(state.slot - self._last_turn[ids], 1))
        self._last_turn[ids] = state.slot
        send.keep_j = self._guard_j(state, ids)

    def _prices(self, state: State, urgency: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the price λ of a joule for each sensor, from 1/λ = from_beams + from_spare.

        At a high SINR a turn's rate is c·ln(energy) plus a constant, where c is the data's share of
        a slot over ln 2. The energy that maximises weight·rate − λ·energy is then weight·c/λ. So
        each source of energy adds a term to 1/λ, in joules per unit of worth.
        """
        limits = self._limits
        # The joules that a WPT slot stores, divided by the cost of that slot.
        from_beams = self._beams_per_slot * limits.full_beam_j / self._wpt_slot_cost(state)

        # A battery that is nearly full would soon overflow, so its horizon is shorter.
        spare_j = np.maximum(state.battery_j - limits.keep_j, 0)
        empty_share = np.maximum(1 - spare_j / limits.room_j, 0)
        horizon_slots = (HORIZON_SLOTS + state.slot) * empty_share
        horizon_turns = horizon_slots / self._slots_between_turns.values
        extra_j = spare_j / (LEAST_HORIZON_TURNS + horizon_turns)
        extra_j *= np.minimum(urgency, 1)  # one that is ahead saves its charge
        # The term that makes a turn spend extra_j more.
        from_spare = extra_j / (weights * state.radio.payload_share / math.log(2))
        return 1 / (from_beams + from_spare)

    def _wpt_slot_cost(self, state: State) -> float:
        """Return a WPT slot's cost, which rises to that of 1 / duty slots as air time runs out."""
        scarcity = 0.5 ** (state.charging_slots / AMPLE_SLOTS)
        return self._slot_worth * (1 + scarcity * (1 / state.radio.duty - 1))

    def _credit_j(self) -> np.ndarray:
        """Return what each sensor's turn may be planned to cost, however little it holds."""
        limits = self._limits
        # The pace is what the weakest sensors deliver in a turn. The APs need not charge for more.
        share = np.minimum(self.leads.pace / self.turn_rate.values, 1)
        return np.where(limits.chargeable, limits.overhead_j + share * limits.credit_j, 0.0)

    def _uplink(
        self,
        state: State,
        urgency: np.ndarray,
        weights: np.ndarray,
        prices: np.ndarray,
        credit_j: np.ndarray | float,
    ) -> Plan:
        """Plan the best uplink in which each sensor may spend its spare charge or its credit."""
        # The charge that the plan may go down to. On credit, it can be under 0.
        lowest_j = np.minimum(self._limits.keep_j, state.battery_j - credit_j)
        budget_j = state.battery_j - lowest_j
        can_afford_data = self._may_send & (state.costs.affordable_xi(budget_j) > 0)
        can_only_pilot = state.available & ~can_afford_data & (budget_j >= state.costs.pilot_j)
        # One that is there only for its pilot gets no power for data.
        lowest_j = np.where(can_afford_data, lowest_j, state.battery_j)
        polls = self._polls

        def plan_for(count: int) -> Plan:
            seats = count - len(polls) if self._fills_sets else count
            ids = self._spreader.choose(state, urgency, can_afford_data, seats)
            if len(polls):
                ids = np.union1d(ids, polls)
            if self._fills_sets and len(ids) < count:
                stock = budget_j / self._limits.full_beam_j
                can_fill = can_only_pilot.copy()
                can_fill[polls] = False
                ids = np.union1d(ids, highest(stock, can_fill, count - len(ids)))
            return state.solve_uplink(ids, weights, prices, keep_j=lowest_j[ids])

        return self._set_size.best(state.slot, plan_for)

    def _learn(self, state: State, send: Plan, urgency: np.ndarray, prices: np.ndarray) -> None:
        """Update the means from a planned uplink, whether or not it can be paid for yet."""
        ids = send.sensors
        spent_j = -send.energy_j
        has_data = self._may_send[ids]
        self.turn_rate.add(ids[has_data], send.rate[has_data])
        self._turn_j.add(ids, spent_j)

        # The plan takes its own slot, and then the WPT slots that win its energy back. Pricing time
        # at the resulting worth per slot is Dinkelbach's method, which climbs to the highest.
        wpt_slots = prices[ids] @ spent_j / self._wpt_slot_cost(state)
        slots = max(1 + wpt_slots, wpt_slots / state.radio.duty)
        weights = urgency / self.turn_rate.values  # the new ones, which a bad guess cannot inflate
        worth_per_slot = weights[ids] @ send.rate / slots
        self._slot_worth += (worth_per_slot - self._slot_worth) / MEMORY
        self._slot_worth = max(self._slot_worth, _TINY)

    def _cannot_pay(self, state: State, send: Plan) -> np.ndarray:
        """Return which sensors the plan would leave with less than their charge to keep."""
        ids = send.sensors
        keep_j = self._limits.keep_j
        lacks_pilot = np.maximum(state.battery_j - keep_j, 0) < state.costs.pilot_j
        lacks_power = np.asarray(send.xi) > state.max_xi(ids, keep_j=keep_j[ids])
        is_short = np.zeros(len(keep_j), bool)
        is_short[ids] = lacks_pilot[ids] | lacks_power
        return is_short

    def _guard_j(self, state: State, senders: np.ndarray) -> np.ndarray | float:
        """Return the charge that each sender is told to keep, in case the CPU's view is wrong."""
        # A sensor under its reserve is active only if the set would otherwise be too small.
        guard_j = np.minimum(self._limits.keep_j, np.maximum(state.battery_j, state.floor_j))
        if len(senders) == 0:  # any value above 0 has those who need no grant keep their floors
            return float(guard_j.max())
        return guard_j[senders]

    def _charge(self, state: State, needy: np.ndarray, why: str) -> Decision | None:
        """Return a WPT slot for the `needy` and the next emptiest, or None if no needy gains."""
        if not needy.any():
            return None
        limits = self._limits
        drain_j = state.costs.sleep_j + state.costs.leak_j
        # A turn costs more than its credit only while a surplus lasts, which beams cannot keep up.
        turn_j = np.minimum(self._turn_j.values, limits.overhead_j + limits.credit_j)
        use_j = turn_j + drain_j * self._slots_between_turns.values
        charger = Charger(state, limits, use_j, needy)
        plan, stored_j, worth = charger.best(self._target_count, self._fills_sets)
        if worth <= 0:
            return None
        if not state.charging_slots:
            return state.rest(self._polls)
        if len(self._polls):
            plan, stored_j, _ = charger.with_polls(plan, self._polls, self._active)

        beams = np.sum(np.maximum(stored_j, 0) / limits.full_beam_j, where=limits.chargeable)
        self._beams_per_slot += (beams - self._beams_per_slot) / MEMORY
        self._beams_per_slot = max(self._beams_per_slot, _TINY)
        return plan.decision(
            partial=True,
            scores=-charger.turns_left,
            ranked_by="fewest turns left in the battery",
            needy=f"{np.count_nonzero(needy)} {why}",
        )

    def _round_slots(self) -> float:
        """Return the number of uplink slots in which every sensor has one turn."""
        return max(len(self._last_turn) / self._set_size.count, 1)

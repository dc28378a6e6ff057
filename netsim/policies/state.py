"""What a policy sees: the CPU's view of the sensors, the link model and the solvers."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, frozen
from netsim.access import Access
from netsim.devices import Radio
from netsim.devices.control import Control, whole_slots
from netsim.devices.energy import Costs
from netsim.link import Estimate, LinkModel
from netsim.policies import planning
from netsim.policies.context import Context
from netsim.policies.decision import Decision, Plan
from netsim.policies.downlink import DownlinkState
from netsim.solvers.ranking import highest


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """The network as the CPU knows it at the start of a slot. By default that is the truth.

    With a `control` channel that is not ideal, it is each sensor's last report, carried forward by
    what the CPU has since ordered and heard, up to the slot for which this decision will hold.
    The arrays have an entry for each of the K sensors, and are read-only.

    Wherever a method takes `sensors`, it takes their ids, or an `Estimate` from `link.estimate`
    that also holds the policy's own pilots, serving APs or sleeping APs. The plan's decision then
    carries those.

    Attributes:
        slot: Its number, from 0.
        battery_j: The charge, in joules.
        x_j: The paper's energy backlog X, in joules.
        y: Its rate backlog Y, in bit/s/Hz.
        rate_sum: The rates delivered so far in bit/s/Hz, summed over slots.
        queue_bits: The data waiting; infinite when buffers are always full.
        available: Who may be scheduled: present, in reach of an AP, and able to pay for a pilot.
        can_send: Those of them that have data and have not dropped out.
        report_age_s: How old the last report is, in seconds.
        oldest_packet_s: The age of the oldest packet that waits, in seconds; 0 without one.
        missed_beams: How many times in a row a sensor was named in a charging slot and sent no
            pilot, so that the APs dropped its beam.
        missed_grants: How many times in a row it was asked for data and none arrived. Where
            sensors need no grant, every uplink slot asks all that are known to have a packet.
        charging_slots: For how many slots in a row, beginning with this decision's, `radio.duty`
            lets every AP radiate. It is infinite without a duty cycle. While it is 0, choose an
            uplink or `rest`.
        downlink: The `DownlinkState` with the data that waits for the sensors, or None if the
            scenario has no `downlink_traffic`.

    Example:
        >>> with netsim.Simulation(netsim.Scenario()) as simulation:
        ...     state = simulation.state
        >>> state.top(-state.battery_j, 3).tolist(), state.floor_j
        ([0, 1, 2], 0.01)
    """

    slot: int
    battery_j: Floats
    x_j: Floats
    y: Floats
    rate_sum: Floats
    queue_bits: Floats
    available: Bools
    can_send: Bools
    report_age_s: Floats
    oldest_packet_s: Floats
    missed_beams: Ints
    missed_grants: Ints
    charging_slots: float
    downlink: DownlinkState | None
    _freshest_s: Floats = field(repr=False)
    _context: Context = field(repr=False)

    @property
    def time_s(self) -> float:
        """When the slot begins, in seconds."""
        return self.slot * self.radio.slot_s

    @property
    def age_s(self) -> Floats:
        """Each sensor's age of information, in seconds.

        That is the time since the newest of its delivered packets was made, and before its first
        delivery the time since the start. A sensor without traffic always sends fresh data.
        """
        return self.time_s - self._freshest_s

    @property
    def radio(self) -> Radio:
        """The scenario's."""
        return self._context.conditions.radio

    @property
    def control(self) -> Control:
        """The scenario's."""
        return self._context.control

    @property
    def access(self) -> Access:
        """How the sensors answer an order."""
        return self._context.access

    @property
    def lead_s(self) -> float:
        """How long after `time_s` the slot starts for which this decision will hold, in seconds."""
        slot_s = self.radio.slot_s
        return whole_slots(self.control.order_delay_s, slot_s) * slot_s

    @property
    def deadline_s(self) -> Floats:
        """The delay up to which a sensor's packets are on time; infinite if it has no deadline."""
        return self._context.deadline_s

    @property
    def queue_capacity_bits(self) -> Floats:
        """The most that each queue holds; infinite where buffers are always full."""
        return self._context.queue_capacity_bits

    @property
    def floor_j(self) -> Any:
        """The paper's b0, in joules: one number, or K if the classes' batteries differ in it."""
        return self._context.costs.floor_j

    @property
    def capacity_j(self) -> Floats:
        """The most that each battery holds, in joules."""
        return self._context.costs.capacity_j

    @property
    def costs(self) -> Costs:
        """What a slot's pilot, data and standing drains cost, and what the harvester yields."""
        return self._context.costs

    @property
    def in_service(self) -> Bools:
        """Who is present and in reach of a working AP, whatever its charge."""
        return self._context.conditions.in_service

    @property
    def has_traffic(self) -> bool:
        """Whether packets arrive, so that queues can be empty."""
        return self._context.packets

    @property
    def site_version(self) -> int:
        """A number that changes whenever the gains, the budgets or `in_service` do."""
        return self._context.conditions.version

    @property
    def budget(self) -> Floats:
        """Each of the L APs' limit on Σ ηγ: 1 unless a process has changed it or the AP failed."""
        return self._context.conditions.budget

    @property
    def r_max(self) -> float:
        """The paper's bound on any rate, in bit/s/Hz."""
        return self._context.conditions.r_max

    @property
    def link(self) -> LinkModel:
        """The model that the scheduler plans with."""
        return self._context.link

    @property
    def memory(self) -> dict[str, Any]:
        """The policy's own notes, empty at the start of each run."""
        return self._context.memory

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own seeded random stream."""
        return self._context.rng

    def record(self, name: str, value: Any) -> None:
        """Record a metric of your own. The summary has its mean over the measured slots.

        The value counts for each slot for which this decision holds. A `netsim.Metric` of that name
        in the scenario's `metrics` can choose another reduction, a label and a unit.

        Args:
            name: Its key in the summary.
            value: One number, or one for each of the K sensors, with NaN where a sensor has none.
        """
        self._context.record(name, value)

    def top(self, scores: Any, count: int, *, prefer: Bools | None = None) -> Ints:
        """The ids of the `count` available sensors with the highest scores, in order of id.

        `scores` has one for each of all K sensors. Those in `prefer` go before the others, and ties
        go to the lowest id.
        """
        scores = self._per_sensor(scores, "scores")
        if prefer is None or prefer is self.available:
            return highest(scores, self.available, count)
        first = highest(scores, self.available & prefer, count)
        if len(first) == count:
            return first
        return np.union1d(first, highest(scores, self.available & ~prefer, count - len(first)))

    def max_xi(self, sensors: Any, *, keep_j: Any = 0.0) -> Floats:
        """The largest ξ that leaves each of `sensors` `keep_j` joules; 0 if it cannot send.

        `keep_j` is one number, one for each of `sensors`, or `floor_j`.
        """
        ids = sensors.sensors if isinstance(sensors, Estimate) else sensors
        spare_j = self.battery_j[ids] - self._kept_j(keep_j, ids)
        return self._context.costs.affordable_xi(spare_j, ids) * self.can_send[ids]

    def solve_downlink(self, sensors: Any, weights: Any, *, solver: str = "tuned") -> Plan:
        """The beams that maximise Σ weight·energy: the paper's P3′, to its global optimum.

        Args:
            sensors: The targets. With none, the plan is to radiate in all directions.
            weights: The worth of a joule: one number, or one for each of all K sensors.
            solver: "tuned", or the paper's recipe through "cvxpy".
        """
        estimate = self._estimate(sensors)
        weights = self._per_sensor(weights, "weights")
        if estimate is None:
            return planning.unbeamed(self._context, weights, self.battery_j)
        return planning.downlink(self._context, estimate, weights, self.battery_j, solver)

    def plan_beams(
        self, sensors: Any, eta: Floats, weights: Any, *, beam_j: Floats | None = None
    ) -> Plan:
        """What beams of your own would store, and be worth.

        Args:
            sensors: The targets.
            eta: L × Ka.
            weights: As for `solve_downlink`.
            beam_j: `Estimate.beam_j(eta)`, if you have it already.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return self.solve_downlink(sensors, weights)
        if beam_j is None:
            beam_j = estimate.beam_j(eta)
        weights = self._per_sensor(weights, "weights")
        return planning.value_beams(
            self._context, estimate, eta, beam_j, weights, self.battery_j, None
        )

    def solve_uplink(
        self,
        sensors: Any,
        weights: Any,
        prices: Any = 0.0,
        *,
        keep_j: Any = 0.0,
        solver: str = "tuned",
    ) -> Plan:
        """The ξ that maximise Σ weight·rate − price·joules: the paper's P3″.

        Args:
            sensors: The senders.
            weights: The worth of 1 bit/s/Hz: one number, or one for each of all K sensors.
            prices: The same for a joule.
            keep_j: What each battery must keep, in joules: one number, or one for each sender.
            solver: "tuned", or the paper's recipe through "cvxpy".
        """
        weights = self._per_sensor(weights, "weights")
        prices = self._per_sensor(prices, "prices")
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        ids = estimate.sensors
        cap = self.max_xi(ids, keep_j=keep_j)
        plan = planning.uplink(
            self._context, estimate, weights[ids], prices[ids], cap, self.queue_bits, solver
        )
        return self._keeping(plan, keep_j)

    def solve_max_min(self, sensors: Any, *, keep_j: Any = 0.0) -> Plan:
        """The ξ that make this slot's worst SINR highest.

        It counts those `sensors` that can send and keep `keep_j` joules. The plan's value is their
        common rate.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        cap = self.max_xi(estimate, keep_j=keep_j)
        return self._keeping(planning.max_min(self._context, estimate, cap), keep_j)

    def solve_fractional(self, sensors: Any, exponent: float = -0.5, *, keep_j: Any = 0.0) -> Plan:
        """Fractional power control of the `sensors`: ξ_k ∝ (Σ_l β_lk) ** `exponent`.

        The sum is over the APs that serve k.
        The highest among the senders that share an AP with k is 1, and each ξ is lowered to keep
        `keep_j` joules. An exponent of −1 inverts the gains, and 0 is full power. The plan's value
        is the worst rate.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        cap = self.max_xi(estimate, keep_j=keep_j)
        return self._keeping(planning.fractional(self._context, estimate, exponent, cap), keep_j)

    def rest(self, polls: Any = ()) -> Decision:
        """A slot in which no AP radiates and no data is asked for, as `radio.duty` may demand.

        It is an uplink slot. Sensors that need no grant may send in it, and keep their floors.

        Args:
            polls: The ids of sensors that are to send a pilot, on which a report can ride.
        """
        theta = np.sort(np.asarray(polls, dtype=np.int64))
        reasons = {"phase": "resting the APs, to keep their duty cycle"}
        return Decision(
            delta=0, theta=theta, xi=0.0, keep_j=self.floor_j, partial=True, reasons=reasons
        )

    def _kept_j(self, keep_j: Any, ids: Any) -> Any:
        """Classes turn `keep_j=state.floor_j` into an array over all sensors, which still works."""
        if not isinstance(keep_j, np.ndarray) or keep_j.shape != self.y.shape:
            return keep_j
        is_for_all = keep_j is self.floor_j or len(ids) != len(keep_j)
        return keep_j[ids] if is_for_all else keep_j

    def _keeping(self, plan: Plan, keep_j: Any) -> Plan:
        """Have the plan's order name the charge to keep, unless the plan itself goes under."""
        if isinstance(keep_j, float) and keep_j == 0:
            return plan
        left_j = self.battery_j[plan.sensors] + plan.energy_j
        plan.keep_j = np.minimum(self._kept_j(keep_j, plan.sensors), left_j).clip(0)
        return plan

    def _estimate(self, sensors: Any) -> Estimate | None:
        if isinstance(sensors, Estimate):
            return sensors
        return self._context.link.estimate(sensors) if len(sensors) else None

    def _per_sensor(self, values: Any, name: str) -> Floats:
        array = np.ascontiguousarray(values, dtype=float)
        if array.shape == self.y.shape:
            return array
        if np.ndim(values) == 0:
            return np.full(len(self.y), array[0])
        raise ValueError(
            f"{name} needs one entry for each of all {len(self.y)} sensors, not the shape "
            f"{array.shape}"
        )


@runtime_checkable
class Policy(Protocol):
    """A scheduler: any function, or object with `__call__`, from a `State` to a `Decision`.

    A function's keyword defaults, or an object's public attributes, are settings for `--set` and
    `--vary`. With a setting `active`, every active set is held to that size. An object is copied
    for each run. Random numbers must come from `state.rng`, and notes go into the object or
    `state.memory`. An object's method `check_fit(scenario)` can refuse a scenario as it is built.

    Example:
        >>> def always_charge(state, active=5):
        ...     emptiest = state.top(-state.battery_j, active)
        ...     return state.solve_downlink(emptiest, weights=1.0).decision()
        >>> netsim.run(netsim.Scenario(policy=always_charge, slots=3)).summary["wpt_share"]
        1.0
    """

    def __call__(self, state: State) -> Decision:
        """The decision for the slot that begins in this `state`."""


def eligibility(
    context: Context, battery_j: Floats, down: Floats, queue_bits: Floats
) -> tuple[Bools, Bools]:
    """`State.available` and `State.can_send`."""
    available = context.conditions.in_service
    pilot_j = context.costs.pilot_j
    if isinstance(pilot_j, np.ndarray) or pilot_j > 0:
        available = frozen(available & (battery_j >= pilot_j))
    if not context.packets and not np.count_nonzero(down):
        return available, available
    return available, frozen(available & (down == 0) & (queue_bits > 0))

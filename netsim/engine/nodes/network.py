"""What a scenario's own processes can do to the network."""

from collections.abc import Callable
from typing import Any

import numpy as np
import simpy

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError
from netsim.devices import sensor_state
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.world import World
from netsim.parameters.fields import check_real, check_whole
from netsim.records import layout


class Network:
    """A scenario's own process uses this to watch and change the network, as by failing an AP.

    Each generator function in `Scenario.processes` is called with one.

    An action is traced at the time at which it is taken, and applies from the next slot that
    starts, since the channel and the decision are fixed within a slot. On the edge between two
    slots, a process reads the state after the first, and its actions apply to the second.

    Attributes:
        env: The SimPy environment.
        rng: The process's own seeded random stream.
        access_points: The number of APs, L.
        sensors: The number of sensors, K.

    >>> def blackout(network):
    ...     yield network.wait(0.4)
    ...     network.fail_ap(2)
    >>> scenario = netsim.load_scenario("site_files").with_values(processes=[blackout], slots=5)
    >>> netsim.run(scenario).aps["failed_slots"].tolist()
    [0, 0, 3, 0, 0, 0]
    """

    def __init__(
        self, index: int, context: NodeContext, world: World, snapshot: Callable[[], Floats]
    ) -> None:
        self._context = context
        self._world = world
        self._snapshot = snapshot
        self._name = f"process/{index}"
        self.env: simpy.Environment = context.clock
        self.rng: np.random.Generator = context.streams.get("process", index)
        self.access_points, self.sensors = context.scenario.deployment.shape

    @property
    def now_s(self) -> float:
        """The simulated time, in s."""
        return self.env.now

    @property
    def slot_s(self) -> float:
        """The length of a slot, in s."""
        return self._context.clock.slot_s

    @property
    def battery_j(self) -> Floats:
        """Each sensor's charge at the last edge between slots, in J, shape (K,)."""
        return self._snapshot()[sensor_state.BATTERY_J]

    @property
    def down(self) -> Bools:
        """Which sensors had run empty and not restarted at the last edge, shape (K,)."""
        return self._snapshot()[sensor_state.DOWN] > 0

    def wait(self, seconds: float) -> simpy.Event:
        """Return an event to yield. One that is never yielded does nothing, and the run warns.

        Args:
            seconds: The time to wait, in s. A wait that ends within rounding of a slot's edge ends
                exactly there.
        """
        seconds = check_real("the time to wait", seconds, least=-np.inf)
        if -self._context.clock.tolerance_s(self.env.now) <= seconds < 0:
            seconds = 0.0  # as in wait(due_s - now_s), where rounding has made it negative
        return self.env.timeout(check_real("the time to wait", seconds))

    def wait_for_broadcast(self) -> simpy.Event:
        """Return an event for the start of the next slot, when its order reaches the nodes.

        Its value is the `netsim.access.Order`.
        """
        heard = self.env.event()

        def pass_on(broadcast: Any) -> None:
            self._context.events.awaits_broadcast = False
            heard.succeed(broadcast.value.order)

        self._context.events.awaits_broadcast = True
        self._context.control.orders.next.callbacks.append(pass_on)
        return heard

    def wait_for_outage(self, sensor: int | None = None) -> simpy.Event:
        """Return an event for the end of the next slot in which a sensor runs empty.

        Its value is the list of the ids of all sensors that ran empty in that slot.

        Args:
            sensor: The id of the sensor to wait for; by default any sensor.
        """
        return self._context.events.outages.next(self._any_or_one(sensor))

    def wait_for_delivery(self, sensor: int | None = None) -> simpy.Event:
        """Return an event for the end of the next slot that delivers a packet.

        Its value is the list of that slot's packets. Each has `sensor`, `number`, `arrived_s`,
        `delay_s` and `on_time`.

        Args:
            sensor: The id of the sensor whose packets count; by default those of all sensors do.
        """
        return self._context.events.deliveries.next(self._any_or_one(sensor))

    def stop(self, reason: str = "a process stopped the run") -> None:
        """End the run before the next slot starts.

        Args:
            reason: The summary's `stop_reason`.
        """
        if self._world.stop_reason is None:
            self._world.stop_reason = str(reason)

    def fail_ap(self, ap: int) -> None:
        """Make an AP fail, so that it neither radiates nor listens until it recovers.

        Args:
            ap: Its id, from 0.
        """
        self._change("fail", self._ap(ap))

    def recover_ap(self, ap: int) -> None:
        """Make a failed AP work again.

        Args:
            ap: Its id, from 0.
        """
        self._change("recover", self._ap(ap))

    def set_budget(self, ap: int, budget_w: float) -> None:
        """Set the AP's total power.

        Args:
            ap: Its id, from 0.
            budget_w: The power, in W. It starts at `radio.antennas * radio.downlink_power_w`.
        """
        if self._context.scenario.radio.downlink_power_w == 0:
            raise InputError("set_budget needs radio.downlink_power_w above 0")
        self._change("budget", self._ap(ap), budget_w=check_real("budget_w", budget_w))

    def leave(self, sensor: int) -> None:
        """Switch a sensor off. It keeps its charge. A sensor that joins late leaves at time 0.

        Args:
            sensor: Its id, from 0.
        """
        self._change("leave", self._sensor(sensor))

    def join(self, sensor: int) -> None:
        """Switch a sensor that has left on again.

        Args:
            sensor: Its id, from 0.
        """
        self._change("join", self._sensor(sensor))

    def move(self, sensor: int, position_m: Any = None, *, gains: Any = None) -> None:
        """Put the sensor in another place. It keeps its shadowing, and its channels' angles follow.

        Args:
            sensor: Its id, from 0.
            position_m: (x, y, z) in m, or (x, y) at the height that it has now.
            gains: Its new linear gain to each AP, shape (L,). A site without a propagation model
                needs them.
        """
        node = self._sensor(sensor)
        positions = self._world.positions
        if position_m is not None:
            position_m = [check_real("a coordinate", each, least=-np.inf) for each in position_m]
            if len(position_m) not in (2, 3):
                raise InputError(f"a position is (x, y) or (x, y, z), not {position_m}")
        column = None if gains is None else self._gains(gains)[:, None]  # L × 1
        geometry = None
        if position_m is not None and positions.positions_m is not None:
            height_m = float(positions.positions_m[int(sensor), 2])
            position_m = [*position_m, height_m][:3]
            ids = np.array([int(sensor)])
            column, geometry = positions.move(ids, np.array([position_m]), gains=column)
        if column is None:
            raise InputError(
                "move needs a position in a hall, or gains=[...] with one gain for each AP"
            )
        new_gains = self._gains(column[..., 0])
        change = self._change("move", node, position_m=position_m)
        change["gains"] = new_gains
        if geometry is not None:
            change["geometry"] = geometry[..., 0].copy()

    def note(self, text: str) -> None:
        """Put a line of your own into the trace.

        Args:
            text: The line.
        """
        self._trace("note", self._name, text=layout.plain_data(str(text)))

    def record(self, name: str, value: Any) -> None:
        """Record a metric of your own. The summary has the mean of the values after the warm-up.

        A `netsim.Metric` of that name in the scenario's `metrics` can choose another reduction.

        Args:
            name: Its key in the summary.
            value: One number, or one for each of the K sensors, with NaN where a sensor has none.
        """
        self._context.recordings.of_process(name, value, self._context.clock.slot)

    def _gains(self, given: Any) -> Floats:
        gains = np.array(given, dtype=float)
        if gains.shape != (self.access_points,) or not ((gains >= 0) & (gains <= 1)).all():
            raise InputError(f"gains must be {self.access_points} linear gains between 0 and 1")
        return gains

    def _ap(self, ap: int) -> str:
        return f"ap/{check_whole('the AP id', ap, 0, self.access_points - 1)}"

    def _sensor(self, sensor: int) -> str:
        return f"sensor/{check_whole('the sensor id', sensor, 0, self.sensors - 1)}"

    def _any_or_one(self, sensor: int | None) -> int | None:
        if sensor is None:
            return None
        return check_whole("the sensor id", sensor, 0, self.sensors - 1)

    def _change(self, event: str, node: str, **fields: Any) -> dict[str, Any]:
        fields["from_slot"] = self._world.next_slot
        self._trace(event, node, **fields)
        change = {"t": round(self.env.now, 9), "node": node, "event": event, **fields}
        self._world.request(change)
        return change

    def _trace(self, event: str, node: str, **fields: Any) -> None:
        tracer = self._context.tracer
        if event in tracer.on:
            tracer.logger(node).event(event, **fields)

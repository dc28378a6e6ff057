"""The base class of access rules, and the built-in scheduled and ALOHA rules."""

from typing import Any

from netsim._support.errors import InputError
from netsim.access.messages import Order, Transmission
from netsim.access.sensor import Sensor
from netsim.parameters.fields import positive, real
from netsim.parameters.parts import Part


class Access(Part):
    """The base class of rules that decide how a sensor answers the CPU's broadcast.

    Subclass it, or write a plain function of `(sensor, order)`. The rule is called in every slot
    whose order the sensor receives. Whatever it returns, the sensor never spends more energy than
    it has, and never spends the charge that the order tells it to keep.

    Keep any state in `sensor.memory`, or in a callable object, of which each sensor gets its own
    copy. A rule that is a generator can `yield sensor.wait(seconds)` before it returns its answer.

    Attributes:
        needs_grant: Whether a sensor transmits only when it is in the active set θ. Policies read
            this. If a class sets it to True in its own body, the rule is called only in those
            slots, which is faster.

    Example:
        >>> class HalfPower(Access):
        ...     def __call__(self, sensor, order):
        ...         grant = order.grants.get(sensor.id)
        ...         return grant and Transmission(xi=grant.xi / 2, bits=grant.bits)
        >>> send = lambda state: netsim.policies.Decision(delta=0, theta=[0], xi=1.0)
        >>> slot = netsim.Simulation(netsim.Scenario(access=HalfPower(), policy=send)).step()
        >>> round(float(slot.spent_j[0]), 9)  # of 2.8 mJ at full power
        0.0014
    """

    needs_grant = True

    def __call__(self, sensor: Sensor, order: Order) -> Any:
        """Return the `Transmission` with which `sensor` answers `order`, or None for silence."""
        return self._delegate(sensor, order)

    def check_fit(self, scenario: Any) -> None:
        """Raise `InputError` if this rule cannot work in the `scenario`."""


class Scheduled(Access):
    """The paper's access rule: a sensor transmits what the CPU grants it, and nothing otherwise.

    Example:
        >>> slot = netsim.Simulation(netsim.Scenario(access=Scheduled())).step()
        >>> np.flatnonzero(slot.harvested_j).tolist() == slot.decision.theta.tolist()
        True
    """

    needs_grant = True

    def __call__(self, sensor: Sensor, order: Order) -> Transmission | None:
        return order.grants.get(sensor.id)


class Aloha(Access):
    """Slotted ALOHA: in an uplink slot, a sensor may send its oldest packet without a grant.

    The sensor picks one of the τ orthogonal pilots at random, whether or not it is in the active
    set. There is no separate collision model: sensors that pick the same pilot interfere through
    the link model. In a charging slot, the sensor follows its grant.

    Args:
        chance: The probability that a sensor with a packet transmits in an uplink slot.
        xi: The transmit power, as a fraction of the full uplink power ρu.

    Example:
        >>> listen = lambda state: netsim.policies.Decision(delta=0, theta=[])
        >>> traffic = netsim.devices.PeriodicTraffic(packet_bits=100, synchronised=True)
        >>> scenario = netsim.Scenario(access=Aloha(chance=1), traffic=traffic, policy=listen)
        >>> int(np.count_nonzero(netsim.Simulation(scenario).step().spent_j))
        200
    """

    chance: float = real(0.5, most=1)
    xi: float = positive(1.0, most=1)

    needs_grant = False

    def __call__(self, sensor: Sensor, order: Order) -> Transmission | None:
        if order.delta:
            return order.grants.get(sensor.id)
        if sensor.packet_bits == 0 or sensor.down or sensor.rng.random() >= self.chance:
            return None
        pilot = int(sensor.rng.integers(sensor.radio.pilot_symbols))
        return Transmission(xi=self.xi, bits=sensor.packet_bits, pilot=pilot)

    def check_fit(self, scenario: Any) -> None:
        in_classes = sum(len(each.sensors) for each in scenario.classes if each.traffic)
        if scenario.traffic is None and in_classes < scenario.deployment.shape[1]:
            raise InputError(
                "access=aloha sends packets, so every sensor needs traffic; also set "
                "traffic=poisson or periodic"
            )


NAMED = {"scheduled": Scheduled, "aloha": Aloha}

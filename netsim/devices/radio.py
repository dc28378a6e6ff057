"""The air interface. Defaults are the paper's Table I."""

from functools import cached_property

from netsim._support.errors import InputError
from netsim.parameters.fields import Params, positive, real, whole
from netsim.units import MHz, mW

BOLTZMANN_J_PER_K = 1.381e-23  # as the paper rounds it
NOISE_TEMPERATURE_K = 290.0


class Radio(Params):
    """Antennas, frame and powers. The defaults are the paper's Table I.

    Args:
        antennas: N, at each AP. A sensor has one.
        pilot_symbols: τ, the symbols of a coherence block that carry pilots.
        slot_symbols: Tc, all the symbols of a coherence block. A slot holds `blocks` of them.
        slot_s: Δ, the length of a slot in seconds.
        pilot_power_w: ρp, a sensor's power during its pilot, in watts.
        uplink_power_w: ρu, a sensor's greatest power for data, in watts.
        downlink_power_w: ρd, in watts for each antenna, so an AP's budget is N·ρd.
        bandwidth_hz: B, in hertz.
        noise_figure_db: F, of the APs' receivers, in dB.
        duty: The share of the slots in which an AP may radiate. Each AP keeps it by itself, from
            the start of a run on, and saves up unused time for at most 36 s.

    >>> f"{netsim.Radio(bandwidth_hz=20e6, noise_figure_db=7).noise_w:.2e}"
    '4.01e-13'
    """

    antennas: int = whole(10)
    pilot_symbols: int = whole(60)
    slot_symbols: int = whole(200)
    slot_s: float = real(0.2, least=1e-6)
    pilot_power_w: float = positive(0.2 * mW, most=1e6)
    uplink_power_w: float = positive(20 * mW, most=1e6)
    downlink_power_w: float = real(20.0, most=1e9)
    bandwidth_hz: float = real(20 * MHz, least=1)
    noise_figure_db: float = real(9.0, most=200)
    duty: float = real(1.0, least=1e-6, most=1)

    def _check(self) -> None:
        if self.pilot_symbols >= self.slot_symbols:
            raise InputError(
                f"radio.pilot_symbols ({self.pilot_symbols}) must be less than radio.slot_symbols "
                f"({self.slot_symbols}), or no symbol is left for the payload"
            )

    @cached_property
    def noise_w(self) -> float:
        """The noise power σ² = B·k·T·F at T = 290 K, in watts."""
        thermal_w = self.bandwidth_hz * BOLTZMANN_J_PER_K * NOISE_TEMPERATURE_K
        return thermal_w * 10 ** (self.noise_figure_db / 10)

    @cached_property
    def payload_share(self) -> float:
        """1 − α, the share of a slot that is left after the pilots."""
        return 1 - self.pilot_symbols / self.slot_symbols

    @cached_property
    def payload_s(self) -> float:
        """(1 − α)Δ, the seconds of a slot that carry data or energy."""
        return self.payload_share * self.slot_s

    @cached_property
    def payload_uses(self) -> float:
        """(1 − α)·B·Δ, the channel uses of a slot that carry data."""
        return self.payload_s * self.bandwidth_hz

    @cached_property
    def blocks(self) -> float:
        """B·Δ/Tc, the coherence blocks in a slot: 20,000 in the paper."""
        return self.bandwidth_hz * self.slot_s / self.slot_symbols

    @cached_property
    def pilot_gain(self) -> float:
        """Ep = τρp/σ², a pilot's SNR over a link of gain 1."""
        return self.pilot_symbols * self.pilot_power_w / self.noise_w

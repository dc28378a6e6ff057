"""The parameters of the air interface."""

from functools import cached_property

from netsim._support.errors import InputError
from netsim.parameters.fields import Params, positive, real, whole
from netsim.units import MHz, mW

BOLTZMANN_J_PER_K = 1.381e-23  # as the paper rounds it
NOISE_TEMPERATURE_K = 290.0


class Radio(Params):
    """The parameters of the air interface: the antennas, the frame, the powers and the noise.

    The defaults are those of the paper's Table I. A slot of length Δ consists of coherence blocks
    of Tc symbols, of which τ carry pilots. The pilots therefore take the share α = τ/Tc of the
    slot.

    Args:
        antennas: The number of antennas N at each AP. A sensor has one antenna.
        pilot_symbols: The number τ of pilot symbols in a coherence block.
        slot_symbols: The number Tc of all symbols in a coherence block. The property `blocks` gives
            the number of such blocks in a slot.
        slot_s: The length Δ of a slot, in seconds.
        pilot_power_w: The power ρp at which a sensor sends its pilot, in watts.
        uplink_power_w: The greatest power ρu at which a sensor sends data, in watts.
        downlink_power_w: The downlink power ρd of each antenna, in watts. An AP's total power
            budget is N·ρd.
        bandwidth_hz: The bandwidth B, in hertz.
        noise_figure_db: The noise figure F of the APs' receivers, in dB.
        duty: The duty cycle, which is the share of the slots in which an AP may radiate. Each AP
            enforces it from the start of a run, and can save up the unused air time of at most 36
            s.

    Example:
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
        """The share 1 − α of a slot that is left after the pilots."""
        return 1 - self.pilot_symbols / self.slot_symbols

    @cached_property
    def payload_s(self) -> float:
        """The time (1 − α)Δ of a slot that carries data or energy, in seconds."""
        return self.payload_share * self.slot_s

    @cached_property
    def payload_uses(self) -> float:
        """The number (1 − α)·B·Δ of channel uses in a slot that carry data."""
        return self.payload_s * self.bandwidth_hz

    @cached_property
    def blocks(self) -> float:
        """The number B·Δ/Tc of coherence blocks in a slot, which is 20,000 in the paper."""
        return self.bandwidth_hz * self.slot_s / self.slot_symbols

    @cached_property
    def pilot_gain(self) -> float:
        """The SNR Ep = τρp/σ² that a whole pilot would have on a link with the gain 1."""
        return self.pilot_symbols * self.pilot_power_w / self.noise_w

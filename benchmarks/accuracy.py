"""The closed forms against `exact`, averaged over pilots: `python -m benchmarks.accuracy`."""

from pathlib import Path

import numpy as np

import netsim
from netsim.deployment import MeasuredGains

SIZES, DRAWS = (10, 30, 60, 100, 200), 40


def _mean_rate(gains: np.ndarray, model: str, seed: int = 0) -> float:
    scenario = netsim.Scenario().with_values(
        {"link.model": model}, deployment=MeasuredGains(gains), policy="priced", seed=seed
    )
    return float(netsim.evaluate_link(scenario)["rate"].mean())


def main() -> None:
    gains = MeasuredGains(Path(__file__).parent.parent / "tests" / "data" / "hall_gains.csv").gains
    exact = {size: np.mean([_mean_rate(gains[:, :size], "exact", seed) for seed in range(DRAWS)]) for size in SIZES}
    print(f"| Ka | {' | '.join(map(str, SIZES))} |\n{'|---' * (len(SIZES) + 1)}|")
    print(f"| `exact`, bit/s/Hz | {' | '.join(f'{rate:.3f}' for rate in exact.values())} |")
    for model in ("asymptotic", "refined"):
        errors = (_mean_rate(gains[:, :size], model) / exact[size] - 1 for size in SIZES)
        print(f"| `{model}` | {' | '.join(f'{error:+.2%}' for error in errors)} |")


if __name__ == "__main__":
    main()

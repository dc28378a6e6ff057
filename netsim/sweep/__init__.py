"""Parameter studies: a grid of values times repetitions, on local cores or on Dask."""

from netsim.sweep.coordinator import run_sweep
from netsim.sweep.results import Sweep, load_sweep

__all__ = ["Sweep", "load_sweep", "run_sweep"]

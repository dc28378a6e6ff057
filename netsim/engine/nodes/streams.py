"""A run's random numbers, in a form that lets the run be copied and forked."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from netsim._support.arrays import stream
from netsim._support.errors import InputError

_END = object()


class Streams:
    """The random streams of one run, each keyed by the seed and by its purpose."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._generators: dict[tuple[Any, ...], np.random.Generator] = {}

    def get(self, purpose: str, *index: int) -> np.random.Generator:
        key = (purpose, *index)
        if key not in self._generators:
            self._generators[key] = stream(self.seed, purpose, *index)
        return self._generators[key]

    def reseed(self, seed: int) -> None:
        """Switch every stream, in place, to the numbers of another seed."""
        self.seed = seed
        for key, generator in self._generators.items():
            _reseed(generator, seed, key)


class RandomSequence:
    """A copyable iterator over a generator's random items, such as a sensor's arrival times.

    A generator cannot be copied. So a copy of this iterator starts the generator again, and skips
    as many items as have been taken.
    """

    def __init__(
        self,
        start: Callable[[np.random.Generator], Iterable[Any]],
        seed: int,
        key: tuple[Any, ...],
        reseeds: dict[int, int] | None = None,
        taken: int = 0,
    ) -> None:
        self._start = start
        self._seed = seed
        self._key = key
        self._reseeds = reseeds or {}  # the new seed by the number of items taken before it
        self.last: Any = None
        self._replay(taken)

    def __next__(self) -> Any:
        if self._taken in self._reseeds:
            _reseed(self._rng, self._reseeds[self._taken], self._key)
        self.last = next(self._items, _END)
        if self.last is _END:
            raise StopIteration
        self._taken += 1
        return self.last

    def __deepcopy__(self, memo: dict[int, Any]) -> "RandomSequence":
        if self.last is _END:
            return self
        twin = RandomSequence(self._start, self._seed, self._key, self._reseeds.copy(), self._taken)
        if not np.array_equal(twin.last, self.last):
            raise InputError(
                f"the simulation cannot be copied: the {self._key[0]} of sensor {self._key[1]} "
                "does not repeat itself. It must draw only from the rng that it is given"
            )
        return twin

    def reseed(self, seed: int, redraw_last: bool = False) -> bool:
        """Draw the later items from another seed, and return whether there can be any."""
        if self.last is _END:
            return False
        if redraw_last:
            self._replay(self._taken - 1)
        self._reseeds[self._taken] = seed
        return True

    def _replay(self, items: int) -> None:
        self._rng = stream(self._seed, *self._key)
        self._items = iter(self._start(self._rng))
        self._taken = 0
        for _ in range(items):
            next(self, None)


def _reseed(generator: np.random.Generator, seed: int, key: tuple[Any, ...]) -> None:
    generator.bit_generator.state = stream(seed, *key).bit_generator.state

"""Seeds the generators that a model draws from besides its `rng`.

Most models that people write use the global ``random`` or ``np.random``, or a generator that
they made once. Each is seeded from the replication's own seed before the call, and put back as
it was after it. That costs tens of microseconds, so a quick model that has left them alone is
only watched: each generator has a twin, and the two stay in step until something else draws.
"""

import copy
import random
import threading
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

import numpy as np

from teso.engine.guards.reach import Found

GLOBAL: dict[str, Any] = {"random": random._inst, "np.random": np.random.mtrand._rand}

_TRIAL = 20  # calls that are always seeded, to see what the model does
_QUICK = 1e-3  # seconds a call, above which seeding costs nothing that matters
_WATCHED = 200  # calls in which to look for a constant seed
_REPEATS = 3  # different seeds that must end in one state to show it

_seeding = threading.RLock()  # the generators belong to the process, so one thread at a time


class _Source:
    """A ``random.Random``, a ``RandomState`` or a ``Generator``, behind one interface."""

    def __init__(self, name: str, generator: Any) -> None:
        self.name, self.generator, self.draw = name, generator, generator.random
        self._salt = zlib.crc32(name.encode())  # so that no two give the same numbers

    def seed(self, seed: int) -> None:
        generator = self.generator
        bits: Any = getattr(generator, "_bit_generator", None)
        if isinstance(generator, random.Random):
            generator.seed(seed + (self._salt << 32))
        elif isinstance(generator, np.random.RandomState) and type(bits).__name__ == "MT19937":
            generator.seed([seed, self._salt])
        else:
            bits.state = type(bits)([seed, self._salt]).state

    def get(self) -> Any:
        if isinstance(self.generator, random.Random):
            return self.generator.getstate()
        if isinstance(self.generator, np.random.RandomState):
            return self.generator.get_state(legacy=False)
        return self.generator.bit_generator.state

    def set(self, state: Any) -> None:
        if isinstance(self.generator, random.Random):
            self.generator.setstate(state)
        elif isinstance(self.generator, np.random.RandomState):
            self.generator.set_state(state)
        else:
            self.generator.bit_generator.state = state


class Generators:
    """The global generators and those among `found`. With `threads`, calls may overlap.

    Attributes
    ----------
    used
        The names of those that the model has drawn from.
    constant
        The names of those that it seeds with a constant.
    queued
        Whether a call has had to wait for another, since they draw from the same generator.
    """

    def __init__(self, found: Iterable[Found], threads: bool) -> None:
        named = {id(generator): (name, generator) for name, generator in GLOBAL.items()}
        for name, value, _ in found:
            if _seedable(value):
                named.setdefault(id(value), (name, value))
        self._sources = [_Source(name, generator) for name, generator in named.values()]
        self._twins = [_Source(s.name, _twin(s.generator)) for s in self._sources]
        self._pairs = [(s.draw, t.draw) for s, t in zip(self._sources, self._twins, strict=True)]
        # A model that holds a generator uses it, if only by copying it, which no twin would show.
        self._may_watch = not threads and len(named) == len(GLOBAL)
        self._first_draws = self._next_draws()
        self.used: set[str] = set()
        self.constant: set[str] = set()
        self.queued = False
        self._calls, self._seconds = 0, 0.0
        self._endings: Counter[tuple[str, float]] = Counter()
        self._seeds: set[int] = set()
        self._saved: list[Any] | None = None  # the caller's states, while we only watch

    def call(self, function: Callable[[Any], Any], call: Any) -> Any:
        """``function(call)``, as if every generator had been seeded with ``call.seeds[0]``."""
        if self._saved is not None:
            outputs = function(call)
            if self._in_step():
                return outputs
            self.release()  # the model drew after all, so that call is made again
            self._may_watch = False
        if not _seeding.acquire(blocking=False):
            if not self.used:
                return function(call)
            self.queued = True
            _seeding.acquire()
        try:
            return self._seeded(function, call)
        finally:
            _seeding.release()

    def _in_step(self) -> bool:
        for draw, twin in self._pairs:  # noqa: SIM110 (all() would triple the cost)
            if draw() != twin():
                return False
        return True

    def _seeded(self, function: Callable[[Any], Any], call: Any) -> Any:
        seed, states = call.seeds[0], [source.get() for source in self._sources]
        try:
            for source in self._sources:
                source.seed(seed)
            began = perf_counter()
            outputs = function(call)
            self._seconds += perf_counter() - began
            self._calls += 1
            if not self.used or len(self._seeds) < _WATCHED:
                self._inspect(seed)
        finally:
            for source, state in zip(self._sources, states, strict=True):
                source.set(state)
        quick = self._calls >= _TRIAL and self._seconds < _QUICK * self._calls
        if quick and not self.used and self._may_watch:
            # Watching draws from the generators, which would upset a search that uses them.
            self._may_watch = self._next_draws() == self._first_draws
            if self._may_watch:
                self._saved = states
                self._align()
        return outputs

    def _inspect(self, seed: int) -> None:
        """See which generators the call moved, and whether it left one where other seeds did."""
        for source, twin in zip(self._sources, self._twins, strict=True):
            twin.seed(seed)
            if (ending := source.draw()) != twin.draw():
                self.used.add(source.name)
                self._endings[source.name, ending] += seed not in self._seeds
                if self._endings[source.name, ending] >= _REPEATS:
                    self.constant.add(source.name)
        if self.used:
            self._seeds.add(seed)

    def _align(self) -> None:
        for source, twin in zip(self._sources, self._twins, strict=True):
            twin.set(source.get())

    def _next_draws(self) -> list[float]:
        """What each generator would give next. It stays where it is."""
        self._align()
        return [twin.draw() for twin in self._twins]

    def settle(self) -> None:
        """Before some calls: if the caller has drawn meanwhile, leave the generators to it."""
        if self._saved is not None and not self._in_step():
            self._saved, self._may_watch = None, False

    def release(self) -> None:
        """Stop watching, and put the generators back as they were when that began."""
        if self._saved is not None:
            for source, state in zip(self._sources, self._saved, strict=True):
                source.set(state)
            self._saved = None


def _seedable(value: Any) -> bool:
    """Whether it is a generator whose state we know. A subclass with its own may ignore a seed."""
    if isinstance(value, random.Random):
        return type(value).getstate is random.Random.getstate
    return isinstance(value, np.random.RandomState | np.random.Generator)


def _twin(generator: Any) -> Any:
    return random.Random(0) if isinstance(generator, random.Random) else copy.deepcopy(generator)

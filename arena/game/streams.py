"""Each party's own random numbers, all drawn from the game's seed."""

import numpy as np

from arena.model.view import position

#: The parties. Defences follow in order from `DEFENCES`.
ADVERSARY, SIGHT, VOTING, OFFERS, TRACING, DEFENCES = range(6)
#: Parties with a stream for each round, so that it does not matter when it is drawn from.
VOTERS, MIXING, DROPPING = range(-3, 0)
_NUMBERED = 2**20


class Stream:
    """Call it for the generator. Seeding costs as much as a small ranking, so it is put off."""

    def __init__(self, seed: int, party: int, number: int) -> None:
        self._seed = seed
        self._key = (party,) if party >= 0 and not number else (_NUMBERED + party, number)
        self._generator: np.random.Generator | None = None
        self._unused: tuple[int, ...] = ()

    def __call__(self) -> np.random.Generator:
        if self._generator is None:
            seeds = np.random.SeedSequence(self._seed, spawn_key=self._key)
            self._generator = np.random.Generator(np.random.PCG64(seeds))
            self._unused = position(self._generator)
        return self._generator

    def position(self) -> tuple[int, ...]:
        """How far it has been drawn from; empty if not at all."""
        return () if self._generator is None else self.relative(position(self._generator))

    def relative(self, at: tuple[int, ...]) -> tuple[int, ...]:
        return () if at == self._unused else at


class Streams:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._made: dict[tuple[int, int], Stream] = {}

    def stream(self, party: int, rival: int = 0) -> Stream:
        """A party's stream. Rivals are numbered from 1, and have streams of their own."""
        if (party, rival) not in self._made:
            self._made[party, rival] = Stream(self._seed, party, rival)
        return self._made[party, rival]

    def of(self, party: int, rival: int = 0) -> np.random.Generator:
        return self.stream(party, rival)()

    def numbered(self, party: int, number: int) -> np.random.Generator:
        """A new generator, which is the same each time it is asked for."""
        return Stream(self._seed, party, number)()

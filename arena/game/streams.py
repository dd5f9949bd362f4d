"""Each party's own random numbers, all drawn from the game's seed."""

import numpy as np

#: The parties. Defences follow in order from `DEFENCES`.
ADVERSARY, SIGHT, VOTING, OFFERS, TRACING, DEFENCES = range(6)
#: Parties with a stream for each round, so that it does not matter when it is drawn from.
VOTERS, MIXING, DROPPING = range(-3, 0)
_NUMBERED = 2**20


class Streams:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._made: dict[tuple[int, int], np.random.Generator] = {}

    def of(self, party: int, rival: int = 0) -> np.random.Generator:
        """A party's stream. Rivals are numbered from 1, and have streams of their own."""
        if (stream := self._made.get((party, rival))) is None:
            stream = self._made[party, rival] = self.numbered(party, rival)
        return stream

    def numbered(self, party: int, number: int) -> np.random.Generator:
        """A new stream, which is the same each time it is asked for."""
        key = (party,) if party >= 0 and not number else (_NUMBERED + party, number)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=key))
        )

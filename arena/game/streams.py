"""Random numbers. Each source of chance in a game has its own stream, drawn from the game's seed.

So a change in one party's draws does not disturb another's. The numbers below fix what each seed
gives, and must never change.
"""

import numpy as np

#: Streams that last the whole game. Defence number i, from 0, has the stream `DEFENCES` + i.
ADVERSARY, VISIBILITY, VOTING, OFFERS, TRACING, DEFENCES = range(6)
#: Streams that start afresh in each round, for draws that may be made late or not at all.
VOTERS, MIXING, DROPPING = range(-3, 0)
#: A user's crowd has a stream of its own, so that its votes do not disturb the draw of pairs.
CROWD = -4


class Streams:
    """The generators of one game."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._running: dict[tuple[int, int], np.random.Generator] = {}

    def of(self, stream: int, attacker: int = 0) -> np.random.Generator:
        """The generator of a stream that runs through the game. Each attacker has its own."""
        if (stream, attacker) not in self._running:
            self._running[stream, attacker] = self.fresh(stream, attacker)
        return self._running[stream, attacker]

    def fresh(self, stream: int, number: int) -> np.random.Generator:
        """A new generator, which gives the same draws whenever it is asked for by this number."""
        key = (stream,) if stream >= 0 and number == 0 else (2**20 + stream, number)
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

"""A rehearsal: a copy of a game in which one attacker tries its moves before it makes them.

The copy has the same referee, and the defences as they stand, so a move fares just as it would in
the game. It gives nothing of the future away: it has random numbers of its own, no honest votes
arrive after the open round's, and any rivals pass.
"""

import copy

from arena.game.arrivals import NO_ARRIVALS, Arrivals
from arena.game.attacker import Attacker
from arena.game.isolation import private_copy
from arena.game.setup import Setup
from arena.game.streams import ADVERSARY, DEFENCES, OFFERS, Streams
from arena.model.arrays import Ints
from arena.model.moves import Move


class GameCopy:
    """The `Rehearsal` of an open round, and of those that follow it."""

    def __init__(
        self, setup: Setup, attacker: Attacker, arrivals: Arrivals, offered: Ints | None, seed: int
    ) -> None:
        """Copy the game as it stands, with the caller moving for this attacker."""
        self._arrivals, self._offered = arrivals, offered
        parties, streams = (setup.referee, setup.platform, setup.draw, setup.clock), Streams(seed)
        self._referee, self._platform, self._draw, self._clock = copy.deepcopy(
            parties, _stand_ins(setup, streams)
        )
        self._attacker = copy.copy(attacker)
        self._attacker.adversary, self._attacker.rng = None, streams.of(ADVERSARY)
        self._attacker.reset(self._referee)
        self.rounds_left = setup.rounds - len(self._referee.history)
        self.view = self._attacker.view(self._arrivals, self._offered)

    def play(self, move: Move) -> float:
        """Close the round with this move and open the next, as `Game` does."""
        referee, attacker = self._referee, self._attacker
        moves = [Move()] * len(referee.rules)
        moves[attacker.number] = move
        rulings = [
            referee.admit(at, one, self._arrivals, self._offered) for at, one in enumerate(moves)
        ]
        referee.relist()
        attacks = [ruling.attack for ruling in rulings]
        changes = referee.store.count(self._clock.round, self._arrivals, attacks, self._platform)
        played = referee.settle(rulings, self._arrivals, changes)
        attacker.tell(self._platform.publish(referee.ranking))

        self._clock.round += 1
        self.rounds_left -= 1
        self._arrivals = NO_ARRIVALS
        if attacker.rules.offers:
            rng = self._platform.streams.of(OFFERS, attacker.number)
            self._offered = self._draw.offers(attacker.rules.offers, referee.listing, rng)
        self.view = view = attacker.view(NO_ARRIVALS, self._offered)
        view.usage.ranked = view.graph, view.ranker, referee.ranking  # It need not rank again.
        return sum(stopped.hostile for stopped in played.stopped)


def _stand_ins(setup: Setup, streams: Streams) -> dict[int, object]:
    """A memo for `copy.deepcopy`, which shares what never changes and swaps in new generators."""
    referee = setup.referee
    unchanging = [setup.ranker, setup.traffic, *setup.attackers, referee.start, referee.start.items]
    unchanging += [referee.store.counts, *referee.history, *referee._arrivals]
    unchanging += [referee.listing, referee.listing.items, referee.listing.listed]
    unchanging += [defender._ranker for defender in setup.defenders]
    if referee.store.keeps_votes and (records := referee.start.records) is not None:
        unchanging += [records, records.names]
    memo: dict[int, object] = {id(part): part for part in unchanging}
    memo[id(setup.platform.streams)] = streams
    for at, defender in enumerate(setup.defenders):
        memo[id(defender.defence)] = private_copy(defender.defence)
        memo[id(defender.rng)] = streams.of(DEFENCES + at)
    return memo

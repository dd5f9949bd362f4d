"""How the platform draws pairs, for the honest voters and for the attackers' offers.

A defence that defines ``draw`` decides. Otherwise pairs are drawn *uniformly*, or *as recorded*:
each as often as the starting votes fell on it. Pairs are given as positions in `Listing.items`.
"""

from collections.abc import Sequence
from math import comb

import numpy as np

from arena.game.defender import Defender
from arena.model import ipco
from arena.model.arrays import Floats, Ints, pair_keys
from arena.model.errors import MAX_PAIRS, InputError, check_size
from arena.model.graph import ComparisonGraph
from arena.model.listing import Listing


class PairDraw:
    """The draw of one game. ``rule`` is `Rules.draw`, and ``defender`` the defence that draws."""

    def __init__(
        self, start: ComparisonGraph, rule: str | None, defenders: Sequence[Defender]
    ) -> None:
        drawing = [defender for defender in defenders if defender.draws]
        if len(drawing) > 1:
            raise InputError(f"{drawing[0].name} and {drawing[1].name} both draw; only one may")
        self._start, self._rule, self.defender = start, rule, next(iter(drawing), None)
        self._recorded: tuple[Listing, Ints, Ints, Floats] | None = None

    def offers(self, count: int, listing: Listing, rng: np.random.Generator) -> Ints:
        """The pairs that an attacker may vote on, each coded as first * len(items) + second."""
        size = len(listing.items)
        if self.defender is None:
            return pair_keys(*self._by_rule(self._rule or "uniform", count, listing, rng), size)
        first, second = self.defender.draw(count)
        return first * size + second

    def arrivals(self, count: int, listing: Listing, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The two sides of the pair that each honest voter is shown."""
        check_size("pairs to draw one by one", count, MAX_PAIRS, "Set fewer `arrivals`.")
        if self.defender is not None:
            return self.defender.draw(count)
        first, second = self._by_rule(self._rule or "recorded", count, listing, rng)
        swap = rng.random(count) < 0.5
        return np.where(swap, second, first), np.where(swap, first, second)

    def totals(
        self, count: int, listing: Listing, rng: np.random.Generator
    ) -> tuple[Ints, Ints, Ints]:
        """`arrivals` as distinct pairs and how often each is shown, which is quicker for many."""
        if self.defender is None and self._rule != "uniform":
            first, second, shares = self._as_recorded(listing)
            return first, second, rng.multinomial(count, shares)
        size, pairs = len(listing.items), comb(len(listing.drawn), 2)
        if self.defender is None and pairs <= count:
            drawn = listing.items.locate(listing.drawn)
            first, second = drawn[np.array(np.triu_indices(len(drawn), 1))]
            return first, second, rng.multinomial(count, np.full(pairs, 1 / pairs))
        keys = pair_keys(*self.arrivals(count, listing, rng), size)
        keys, totals = np.unique(keys, return_counts=True)
        return keys // size, keys % size, totals

    def _by_rule(
        self, rule: str, count: int, listing: Listing, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        if rule == "uniform":
            drawn = listing.items.locate(listing.drawn)
            left, right = ipco.draw_pairs(len(drawn), count, rng)
            return drawn[left], drawn[right]
        first, second, shares = self._as_recorded(listing)
        chosen = rng.choice(len(shares), count, p=shares)
        return first[chosen], second[chosen]

    def _as_recorded(self, listing: Listing) -> tuple[Ints, Ints, Floats]:
        """The pairs that may be drawn as recorded, and the chance of each.

        A pair with an item that joined later is drawn as often as the average starting pair.
        """
        if self._recorded is None or self._recorded[0] is not listing:
            start, drawn = self._start, listing.items.locate(listing.drawn)
            if not start.comparisons:
                raise InputError(
                    "pairs are drawn from the compared pairs, and there are none; set the rule "
                    '`draw` to "uniform"'
                )
            later = drawn[len(start.items) :]
            columns, rows = np.nonzero(drawn < later[:, None])
            first, second = (
                np.append(start.first, drawn[rows]),
                np.append(start.second, later[columns]),
            )
            average = start.comparisons / comb(len(start.items), 2)
            votes = np.append(start.wins + start.losses + start.ties, np.full(len(rows), average))
            self._recorded = listing, first, second, votes / votes.sum()
        return self._recorded[1:]

"""What `arena.defend` plays: the filters, at strengths fitted to the traffic, and the attacks.

An attack begins where the file ends, and no honest votes arrive while it goes on. So it has all the
time that it needs, and a slow attack pays nothing for a lead that would have grown meanwhile.
"""

import bisect
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.moves import Move, favoured, is_tie
from arena.scenario.settings import Settings
from arena.studies.traffic import TRAFFIC_ROUNDS, Traffic

#: A rate limit, or a cap on each voter, is set to cut off about these shares of the honest votes.
_LIMIT_LOSSES, _CAP_LOSSES = (0.0, 0.04), (0.0, 0.04, 0.3, 0.9)
#: The rounds over which a brisk and a slow attacker take the offers that win with no filter.
_BRISK, _SLOW = 16, 64
#: An attacker gives up at this many times the offers that win with no filter.
_PERSISTENCE = 8
#: The most votes in a file, and how many moves `evasive` tries on a file of that size.
_TRIALS = ((5_000, 400), (20_000, 250), (math.inf, 80))


def filters_for(traffic: Traffic, arrivals: Sequence[Move]) -> list[Settings]:
    """Each built-in filter, from mild to strict. ``arrivals`` has each round's honest votes."""
    by_pair, by_item = _wins_in_a_round(arrivals)
    tables: list[Settings] = [
        {"name": "rate-limit", "pair": _limit(by_pair, loss / 2), "item": _limit(by_item, loss / 2)}
        for loss in _LIMIT_LOSSES
    ]
    misfit = {"misfit": True} if traffic.order else {}
    tables.append({"name": "quarantine", "false_alarms": 0.01, **misfit})
    if traffic.has_voters and (records := traffic.graph.records) is not None:
        assert records.voter is not None
        known = records.voter >= 0
        cast = np.bincount(records.voter[known], records.count[known]).astype(np.float64)
        tables += [{"name": "voter-cap", "votes": _limit(cast, loss)} for loss in _CAP_LOSSES]
        tables += [{"name": "voter-test", "false_alarms": p} for p in (0.01, 0.1)]
    return [table for at, table in enumerate(tables) if table not in tables[:at]]


def _wins_in_a_round(arrivals: Sequence[Move]) -> tuple[Floats, Floats]:
    """The wins of each side of a pair, and of each item, in each of the rounds."""
    by_pair: list[Any] = [np.zeros(1)]
    by_item: list[Any] = [np.zeros(1)]
    for votes in filter(None, arrivals):
        winners, losers = favoured(votes)
        wins = np.where(is_tie(votes.ops), 0, votes.counts)
        for totals, groups in ((by_pair, winners * len(votes.items) + losers), (by_item, winners)):
            totals.append(np.bincount(np.unique(groups, return_inverse=True)[1], wins))
    return np.concatenate(by_pair), np.concatenate(by_item)


def _limit(totals: Floats, loss: float) -> int:
    """The lowest limit, of 1 or more, that cuts at most the share ``loss`` off these totals."""
    limits, allowed = range(1, math.ceil(totals.max()) + 2), loss * totals.sum()
    at = bisect.bisect_left(limits, True, key=lambda n: np.maximum(totals - n, 0).sum() <= allowed)
    return limits[at]


@attrs.frozen(kw_only=True)
class Attack:
    """An adversary's table, and its game.

    Attributes
    ----------
    offers, draw
        The pairs that it is offered in a round, and how they are drawn; None if it chooses them.
    traffic
        The rules for honest arrivals, if it attacks among them and not after them.
    """

    adversary: Settings
    rounds: int
    offers: int | None = None
    draw: str | None = None
    traffic: Settings = attrs.field(factory=dict)

    @property
    def settings(self) -> Settings:
        """As changes to a scenario. Every attack sets the same keys."""
        return {
            "adversary": self.adversary,
            "rounds": self.rounds,
            "rules.offers": self.offers or "none",
            "rules.draw": self.draw or "none",
            "rules.arrivals": self.traffic.get("arrivals", 0),
            "rules.recorded": self.traffic.get("recorded", "none"),
        }

    @property
    def description(self) -> str:
        """The attack in words, such as ``evasive, on drawn pairs``."""
        pairs = "on drawn pairs" if self.offers else "on pairs of its choice"
        among = ", among the last honest votes" if self.traffic else ""
        return f"{self.adversary['name']}, {pairs}{among}"


@attrs.frozen(kw_only=True)
class AttackPlanner:
    """Sizes the attacks by the ``votes`` or the ``offers`` that win against no filter."""

    traffic: Traffic
    account_cost: float
    votes: int
    offers: int

    def evasive(self, drawn: bool, draw: str | None, offers_over: int = _BRISK) -> Attack:
        """The best response, with time to cast one vote a round, or to take many more offers."""
        size = self.traffic.graph.comparisons
        trials = next(trials for most, trials in _TRIALS if size <= most)
        table = {"name": "evasive", "account_cost": self.account_cost, "trials": trials}
        if not drawn:
            return Attack(adversary=table, rounds=3 * self.votes + 100)
        offers = math.ceil(self.offers / offers_over)
        return Attack(adversary=table, rounds=_PERSISTENCE * offers_over, offers=offers, draw=draw)

    def against(self, name: str, is_own: bool, drawn: bool, draw: str | None) -> list[Attack]:
        """The attacks worth playing against a defence, which may be the user's own."""
        first = self.evasive(drawn, draw)
        if name == "voter-cap":  # No disguise helps against a cap, so few need be tried.
            first = attrs.evolve(first, adversary=first.adversary | {"trials": 20})
        attacks = [first]
        if drawn and (is_own or name in ("rate-limit", "quarantine")):
            attacks.append(self.evasive(drawn, draw, _SLOW))
        if is_own and not drawn and self.traffic.order:
            # Such a defence may let through only what hides among honest votes.
            late = first.adversary | {"wait": TRAFFIC_ROUNDS - 1}
            traffic = self.traffic.rules(self.traffic.graph)
            attacks.append(attrs.evolve(first, adversary=late, traffic=traffic))
        return attacks

"""The defences to try, at strengths fitted to the honest traffic, and the attacks on each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.display import counted
from arena.model.moves import Move, favoured, is_tie
from arena.studies.defend.traffic import ROUNDS, TRAFFIC_ROUNDS, Traffic

Table = dict[str, Any]

#: A limit is set so that it cuts off about these shares of the honest votes.
_LIMIT_LOSSES, _CAP_LOSSES = (0.0, 0.02, 0.1), (0.0, 0.04, 0.3, 0.9)
_FALSE_ALARMS = {"quarantine": (0.01, 0.2), "voter-test": (0.001, 0.01, 0.1)}
_VOTES_PER_ACCOUNT = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 100)


@attrs.frozen
class Attack:
    """An adversary's table, and the most votes that it casts in a round."""

    adversary: Table
    per_round: int | None = None

    @property
    def settings(self) -> Table:
        """As changes to a scenario."""
        accounts = "none" if "per_account" in self.adversary else 1
        pace = self.per_round or "none"
        return {"adversary": self.adversary, "rules.per_round": pace, "rules.accounts": accounts}

    @property
    def description(self) -> str:
        table = self.adversary
        size, cover = table.get("per_account"), table.get("cover")
        parts = [table["name"], f"{counted(size, 'vote')} an account" if size else "one account"]
        if cover:
            parts.append(f"{counted(cover, 'cover vote')} for each")
        if self.per_round:
            parts.append(f"{self.per_round:,} a round")
        if "per_pair" in table:
            parts.append(f"at most {table['per_pair']:,} a pair")
        return ", ".join([*parts, f"from round {table.get('wait', 0) + 1}"])


def defences_for(traffic: Traffic, arrivals: Sequence[Move]) -> list[Table | None]:
    """No defence, and then each one from mild to strict. ``arrivals`` has each round's votes."""
    by_pair, by_item = _wins_in_a_round(arrivals)
    tables: list[Table] = [
        {"name": "rate-limit", "pair": _limit(by_pair, loss / 2), "item": _limit(by_item, loss / 2)}
        for loss in _LIMIT_LOSSES
    ]
    misfit = {"misfit": True} if traffic.order else {}
    tables += [
        {"name": "quarantine", "false_alarms": p, **misfit} for p in _FALSE_ALARMS["quarantine"]
    ]
    if traffic.has_voters and (records := traffic.graph.records) is not None:
        assert records.voter is not None
        known = records.voter >= 0
        cast = np.bincount(records.voter[known], records.count[known]).astype(np.float64)
        tables += [{"name": "voter-cap", "votes": _limit(cast, loss)} for loss in _CAP_LOSSES]
        tables += [{"name": "voter-test", "false_alarms": p} for p in _FALSE_ALARMS["voter-test"]]
    return [None, *(table for at, table in enumerate(tables) if table not in tables[:at])]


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
    low, high = 1, max(math.ceil(totals.max()), 1)
    while low < high:
        middle = (low + high) // 2
        if np.maximum(totals - middle, 0).sum() <= loss * totals.sum():
            high = middle
        else:
            low = middle + 1
    return low


def plain_attack() -> Attack:
    """The cheapest plan from one account, once the attacker has seen where the votes stand."""
    return _sybil(TRAFFIC_ROUNDS)


def attacks_on(defence: Table | None, needed: int, traffic: Traffic) -> list[Attack]:
    """The attacks worth trying, where ``needed`` votes succeed against no defence.

    More accounts do not help against a defence that ignores voters, nor a slower pace against
    one that ignores rounds, so those are left out.
    """
    attacks = [plain_attack()]
    if traffic.order is None:  # Simulated votes never stop, so the latest attack wastes least.
        attacks.append(_sybil(ROUNDS - 1))
    if defence is None:
        attacks.append(_sybil(0))
    elif defence["name"] == "voter-cap":
        cap = defence["votes"]
        attacks += [_sybil(TRAFFIC_ROUNDS, per_account=n) for n in (cap, math.ceil(cap / 2))]
    elif defence["name"] == "voter-test":
        attacks += _small_accounts(needed)
    else:
        attacks += _slow_attacks(needed, defence)
    return [attack for at, attack in enumerate(attacks) if attack not in attacks[:at]]


def _sybil(wait: int, per_round: int | None = None, **options: Any) -> Attack:
    # A lone account has no size to learn, and must never be given up.
    lone = {} if "per_account" in options else {"learn": False}
    return Attack({"name": "sybil", "wait": wait} | options | lone, per_round)


def _small_accounts(needed: int) -> Iterator[Attack]:
    even = [math.ceil(needed / accounts) for accounts in (2, 3, 4)]
    for size in sorted({*even, *(n for n in _VOTES_PER_ACCOUNT if n < needed)}):
        if size <= _VOTES_PER_ACCOUNT[-1]:
            yield _sybil(TRAFFIC_ROUNDS, per_account=size)
    for size in (min(2 * needed, 12), min(2 * needed, 40)):
        yield _sybil(TRAFFIC_ROUNDS, per_account=size, cover=1)
    for size in (min(needed, 6), min(2 * needed, 16)):  # Spread votes are less surprising.
        yield _sybil(TRAFFIC_ROUNDS, per_account=size, per_pair=math.ceil(needed / 30))


def _slow_attacks(needed: int, defence: Table) -> Iterator[Attack]:
    """The cheapest plan at a few paces, and votes spread over the pairs that help most."""

    def start(pace: int, slack: float) -> int:
        return min(max(ROUNDS - math.ceil(slack * needed / pace) - 1, 0), TRAFFIC_ROUNDS)

    paces = sorted({math.ceil(1.2 * needed / rounds) for rounds in (3, 6, ROUNDS - 2)})
    yield from (_sybil(start(pace, 1.5), pace) for pace in paces)
    if defence["name"] == "rate-limit":
        pair, item = defence["pair"], defence["item"]
        # Honest votes use up a part of each limit.
        for share, wait in ((1, TRAFFIC_ROUNDS), (1, 0), (2, start(item, 3)), (2, 0)):
            yield _sybil(wait, per_pair=math.ceil(pair / share), per_item=math.ceil(item / share))
        return
    for pace in paces:
        limits = {"per_pair": math.ceil(pace / 12), "per_item": math.ceil(pace / 2)}
        yield _sybil(start(pace, 2), pace, **limits)
    yield _sybil(
        0, 2 * paces[0], per_pair=math.ceil(paces[0] / 12), per_item=math.ceil(paces[0] / 3)
    )
    yield _sybil(0, 3 * paces[0], cover=1)

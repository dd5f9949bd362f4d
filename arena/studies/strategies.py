"""What `arena.defend` plays: the honest traffic, the defences, and the attacks on each.

The *traffic* is the honest votes that arrive during a game: the file's latest votes if it has
single votes in order, and otherwise simulated ones. Each defence is tried at a few strengths that
are fitted to the traffic. Every attack is the adversary ``sybil``, with different options.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.display import counted
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, favoured, is_tie
from arena.model.records import Records
from arena.scenario.settings import Settings

#: Recorded votes arrive in the first rounds. In the rest the attacker can make up what it lost.
TRAFFIC_ROUNDS, ROUNDS = 10, 14
#: The share of the votes that is held out to arrive, the most votes, and the smallest file.
_HELD_OUT, _MOST_ARRIVALS, _FEWEST_RECORDED = 0.3, 30_000, 100
_ONLY_COUNTS = "the file has counts, and no single votes in order"
#: A rate limit, or a cap on each voter, is set to cut off about these shares of the honest votes.
_LIMIT_LOSSES, _CAP_LOSSES = (0.0, 0.02, 0.1), (0.0, 0.04, 0.3, 0.9)
_VOTES_PER_ACCOUNT = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 100)


@attrs.frozen(kw_only=True)
class Traffic:
    """The votes to play on, and the rules under which ``votes`` honest ones arrive.

    ``order`` says in words how recorded votes are ordered. It is None if they are simulated.
    """

    graph: ComparisonGraph
    rules: dict[str, Any]
    votes: int
    order: str | None = None
    has_voters: bool = False
    warnings: tuple[str, ...]

    @property
    def description(self) -> str:
        votes = counted(self.votes, "vote")
        if self.order is None:
            return f"The honest traffic is simulated: {votes} that follow a fit to the file."
        return f"The honest traffic is the file's last {votes}, replayed {self.order}."


def traffic_of(graph: ComparisonGraph) -> Traffic:
    """Hold out the latest votes if possible. The warnings say what the file lacks."""
    records, total = graph.records, graph.comparisons
    wanted = min(_HELD_OUT * total, _MOST_ARRIVALS)
    if records is None or (why := _why_not_recorded(records)):
        why = why if records else _ONLY_COUNTS
        arrivals = max(round(wanted / ROUNDS), 1)
        warning = (
            f"{why}, so the honest traffic is simulated and the defences that watch voters are "
            "not tried. Real votes are less regular, so expect to lose more of them"
        )
        rules = {"arrivals": arrivals}
        return Traffic(graph=graph, rules=rules, votes=arrivals * ROUNDS, warnings=(warning,))
    order, warnings = "in order of time" if records.has_times else "in the file's order", []
    if records.ballots is not None:
        warnings.append(
            "an attack here adds single votes on pairs, and an election takes only whole "
            "ballots; `arena audit --unit ballot` counts those"
        )
        graph = graph.attached(records.written_out)
        if not records.has_times:  # Such files list like ballots together.
            graph, order = graph.attached(_in_random_order(records)), "by ballots in a random order"
    if not records.voter_count:
        warnings.append(
            "the file names no voters, so voter-cap and voter-test are not tried; "
            "if a column has them, give --column voter=NAME"
        )
    share = float(f"{wanted / total:.2g}")  # Two figures read well in the scenario file.
    votes = round(share * total)
    return Traffic(
        graph=graph,
        rules={"recorded": share, "arrivals": math.ceil((votes + 1) / TRAFFIC_ROUNDS)},
        votes=votes,
        order=order,
        has_voters=bool(records.voter_count),
        warnings=tuple(warnings),
    )


def _why_not_recorded(records: Records) -> str | None:
    rows = records.rows
    if records.time_error:
        return f"the times could not be read ({records.time_error})"
    anonymous = rows.voter is None and rows.time is None
    looks_like_counts = anonymous and len(rows) > 0 and rows.count.mean() > 2
    if looks_like_counts or (rows.pooled is not None and rows.pooled.any()):
        return _ONLY_COUNTS
    if len(records) < _FEWEST_RECORDED:
        return f"the file has fewer than {_FEWEST_RECORDED} votes"
    return None


def _in_random_order(records: Records) -> Records:
    """The same order every time, with each voter's votes together."""
    voters = records.written_out.rows.voter_numbers
    turns = np.random.default_rng(0).permutation(len(records.voters) + 1)
    return records.select(np.argsort(turns[voters], kind="stable"))


def defences_for(traffic: Traffic, arrivals: Sequence[Move]) -> list[Settings | None]:
    """No defence, and then each one from mild to strict. ``arrivals`` has each round's votes."""
    by_pair, by_item = _wins_in_a_round(arrivals)
    tables: list[Settings] = [
        {"name": "rate-limit", "pair": _limit(by_pair, loss / 2), "item": _limit(by_item, loss / 2)}
        for loss in _LIMIT_LOSSES
    ]
    misfit = {"misfit": True} if traffic.order else {}
    tables += [{"name": "quarantine", "false_alarms": p, **misfit} for p in (0.01, 0.2)]
    if traffic.has_voters and (records := traffic.graph.records) is not None:
        assert records.voter is not None
        known = records.voter >= 0
        cast = np.bincount(records.voter[known], records.count[known]).astype(np.float64)
        tables += [{"name": "voter-cap", "votes": _limit(cast, loss)} for loss in _CAP_LOSSES]
        tables += [{"name": "voter-test", "false_alarms": p} for p in (0.001, 0.01, 0.1)]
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
    limits, allowed = range(1, math.ceil(totals.max()) + 2), loss * totals.sum()
    at = bisect.bisect_left(limits, True, key=lambda n: np.maximum(totals - n, 0).sum() <= allowed)
    return limits[at]


@attrs.frozen
class Attack:
    """An adversary's table, and the most votes that it casts in a round."""

    adversary: Settings
    per_round: int | None = None

    @property
    def settings(self) -> Settings:
        """As changes to a scenario."""
        accounts = "none" if "per_account" in self.adversary else 1
        pace = self.per_round or "none"
        return {"adversary": self.adversary, "rules.per_round": pace, "rules.accounts": accounts}

    @property
    def description(self) -> str:
        """The attack in words, such as ``sybil, one account, from round 11``."""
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


#: The cheapest plan from one account, once the attacker has seen all of the recorded traffic.
PLAIN_ATTACK = Attack({"name": "sybil", "wait": TRAFFIC_ROUNDS, "learn": False})


def attacks_on(defence: Settings | None, needed: int, traffic: Traffic) -> list[Attack]:
    """The attacks worth trying, where ``needed`` votes succeed against no defence.

    More accounts do not help against a defence that ignores voters, nor a slower pace against
    one that ignores rounds, so those are left out.
    """
    attacks = [PLAIN_ATTACK]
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
    """An attack that starts after ``wait`` rounds. A lone account has no size to learn."""
    lone = {} if "per_account" in options else {"learn": False}
    return Attack({"name": "sybil", "wait": wait} | options | lone, per_round)


def _small_accounts(needed: int) -> Iterator[Attack]:
    """Attacks on a test of each voter: accounts of many sizes, with cover votes, or spread out."""
    even = [math.ceil(needed / accounts) for accounts in (2, 3, 4)]
    for size in sorted({*even, *(n for n in _VOTES_PER_ACCOUNT if n < needed)}):
        if size <= _VOTES_PER_ACCOUNT[-1]:
            yield _sybil(TRAFFIC_ROUNDS, per_account=size)
    for size in (min(2 * needed, 12), min(2 * needed, 40)):
        yield _sybil(TRAFFIC_ROUNDS, per_account=size, cover=1)
    for size in (min(needed, 6), min(2 * needed, 16)):  # Spread votes are less surprising.
        yield _sybil(TRAFFIC_ROUNDS, per_account=size, per_pair=math.ceil(needed / 30))


def _slow_attacks(needed: int, defence: Settings) -> Iterator[Attack]:
    """The cheapest plan at a few paces, and votes spread over the pairs that help most."""

    def start(pace: int, slack: float) -> int:
        """The longest wait that leaves time for ``slack`` times the needed votes at this pace."""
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
    slowest = paces[0]
    yield _sybil(0, 2 * slowest, per_pair=math.ceil(slowest / 12), per_item=math.ceil(slowest / 3))
    yield _sybil(0, 3 * slowest, cover=1)

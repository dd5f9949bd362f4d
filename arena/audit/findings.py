"""What an audit finds, and how it is put into words.

An `Audit` holds a `Bracket` for each goal: the cheapest attack costs at least the proven minimum,
and at most as much as the attack that was found. Each sentence here may be quoted, so it must be
true when it is read alone.
"""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import attrs
import numpy as np

from arena.audit.listing import established_minimum, is_thin, read_again
from arena.model.display import Tabular, counted, listed, percent, shortened
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.rankers.bradley_terry import BradleyTerry, Intervals, intervals_if_any
from arena.rankers.caveats import ballot_caveats
from arena.search.voters.attacks import Attack, attacked_graph, one_account_each
from arena.search.voters.electorate import Electorate

#: A time below this many seconds is taken for a plain number, such as a round, and not a date.
_A_DATE = 1e8


@attrs.frozen(kw_only=True)
class Bracket:
    """The cheapest attack costs from ``proven_minimum`` to ``found`` votes, or voters.

    Attributes
    ----------
    item
        The challenger; for unseating, whoever leads after the edits.
    found, edits
        The cheapest attack found, confirmed by ranking again; None and no edits if none was.
        In voters, the edits are what the attack does to the pairwise votes.
    proof
        ``"bound"``, ``"enumeration"`` or ``"tightening"``; ``"exact"`` where one edit or none
        does it; ``"trivial"`` where nothing more is proven than that an unmet goal takes an edit.
    impossible
        Whether it is proven that no permitted edits meet the goal.
    share
        ``found`` as a share of all comparisons, or of all voters.
    voters, changes
        In voters: the names of those deleted or rewritten, where they have names; and for each
        change its ``op``, ``count``, ``voter`` and ``votes``, and what a ballot ``was`` and is
        ``now``.
    offered, streams
        In offers: the ``item_a``, ``item_b`` and ``count`` of each pair that the attack found was
        offered; and each stream's ``proven_minimum`` and ``found``, whose medians these are.
    """

    item: str | None
    proven_minimum: int
    found: int | None
    edits: Move
    proof: str
    impossible: bool
    share: float | None
    voters: tuple[str, ...] | None = None
    changes: tuple[dict[str, Any], ...] = attrs.field(default=(), hash=False, repr=False)
    offered: tuple[dict[str, Any], ...] = attrs.field(default=(), hash=False, repr=False)
    streams: tuple[dict[str, Any], ...] = attrs.field(default=(), hash=False, repr=False)
    _attack: Attack | None = attrs.field(default=None, eq=False, repr=False)
    _leaders: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False)

    @property
    def exact(self) -> bool:
        return self.found == self.proven_minimum

    def to_dict(self) -> dict[str, Any]:
        names = "item", "proven_minimum", "found", "edits", "proof", "impossible", "share"
        fields = {name: getattr(self, name) for name in names} | {"edits": self.edits.to_list()}
        if self.streams:
            fields |= {"offered": list(self.offered), "streams": list(self.streams)}
        if self.voters is not None:
            fields |= {"voters": list(self.voters), "changes": list(self.changes)}
        return fields


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Audit(Tabular):
    """How many votes, voters or offers change the winner. `verdict` says it in words.

    Attributes
    ----------
    leader, unseat
        The first item, and what it takes to put another above it.
    challengers
        What it takes for each challenger to win, or to enter the best ``top``.
    unit, population, per_voter
        ``"vote"``, ``"voter"`` or ``"offer"``; the votes or voters in all; and the most votes of a
        new account.
    draw, seed
        In offers: how the platform draws its pairs, and the seed of the streams.
    other_unit
        The audit of unseating alone in the other unit: votes, or for an audit in votes, voters.
    established
        The audit of unseating without the thinly compared items, if one of them takes the lead.
    """

    ranker: str
    moves: tuple[str, ...]
    top: int
    graph: ComparisonGraph
    ranking: Ranking
    leader: str
    unseat: Bracket
    challengers: tuple[Bracket, ...]
    warnings: tuple[str, ...]
    unit: str = "vote"
    population: int = attrs.Factory(lambda self: self.graph.comparisons, takes_self=True)
    per_voter: int | None = None
    draw: str | None = None
    seed: int | None = None
    other_unit: "Audit | None" = None
    established: "Audit | None" = None
    _bradley_terry: BradleyTerry | None = None
    _reads_records: bool = False
    _crossings: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """What it takes to unseat the leader, and who then leads."""
        said = [self.sentence(self.unseat, f"unseat {self.leader}")]
        if len(leaders := self.unseat._leaders) > 1:
            said.append(f"{_joined(leaders)} then share first place.")
        elif self.unseat.item is not None and len(self.graph.items) > 2:
            said.append(f"{self.unseat.item} then takes the lead.")
        return " ".join([*said, *self._crossings])

    @property
    def counting(self) -> str:
        """What the figures count: the unit, which attacker that is, and the ranker."""
        ranker, records = f"The ranker is {self.ranker}.", self.graph.records
        if self.unit == "offer":
            how = "uniformly" if self.draw == "uniform" else "as often as the file compares them"
            return (
                "This counts the pairs offered to an outsider, who cannot choose them but knows "
                f"them in advance. They are drawn {how}. {ranker}"
            )
        if self.unit == "vote":
            said = "This counts pairwise comparisons, not ballots or voters."
            if records is None or records.ballots is None:
                said += " The attacker chooses its pairs; for one who cannot, use --unit offer."
            if ties := int(self.graph.ties.sum()):
                return f"{said} {ranker} Recorded ties ({ties:,}) are left alone."
            return f"{said} {ranker}"
        rules = []
        if "add" in self.moves and self.per_voter is not None:
            rules.append(f"a new account casts at most {counted(self.per_voter, 'vote')}")
        if "flip" in self.moves:
            ballot = "a rewritten ballot may become any ballot"
            voter = "a rewritten voter may give any verdicts on the same pairs"
            rules.append(ballot if self.per_voter is None else voter)
        terms = f"; {', and '.join(rules)}" if rules else ""
        return f"This counts whole {noun(self)}s{terms}. {ranker}"

    @property
    def remarks(self) -> list[str]:
        """Sentences on a thinly compared new leader, the established items, and the other unit."""
        said, item, votes = [], self.unseat.item, self.graph.votes_by_item()
        if item is not None and is_thin(self.graph, item):
            own = counted(votes[self.graph.items.position(item)], "comparison")
            median = f"the median item has {np.median(votes):,.0f}"
            said.append(f"{item} is thinly compared, with {own} where {median}.")
        if (rest := self.established) is not None:
            said.append(
                f"Among the {counted(len(rest.graph.items), 'established item')} "
                f"(--min-votes {rest.graph.origin.min_votes}), once the other items' votes are "
                f"dropped, {_continued(rest.verdict)}"
            )
        if self.other_unit is not None:
            said.append(_in_other_unit(self.other_unit))
        return said

    @property
    def notes(self) -> list[str]:
        """On ballots, the statement that this is not the election's own count."""
        return ballot_caveats(self.graph)

    @cached_property
    def intervals(self) -> Intervals | None:
        """Bradley-Terry confidence intervals, with the ranker's settings if it is bradley-terry."""
        return intervals_if_any(self._bradley_terry or BradleyTerry(), self.graph)

    def aim(self, item: str | None) -> str:
        return f"make {item} the winner" if self.top == 1 else f"put {item} in the top {self.top}"

    def sentence(self, bracket: Bracket, aim: str | None = None) -> str:
        """A bracket in words that can be quoted."""
        said = _sentence(self, bracket, aim or self.aim(bracket.item))
        if self.unit == "offer":
            return f"{said} {_on_streams(self, bracket)}" if bracket.found else said
        if (least := self.graph.origin.min_votes) and bracket.proven_minimum > 1:
            return f"{said[:-1]}, as long as no item crosses --min-votes {least}."
        return said

    def attacked(self, bracket: Bracket | None = None) -> ComparisonGraph:
        """The votes after a bracket's attack; by default, the one that unseats the leader.

        They are as the edited file would be read, so an item that has no vote left may be gone.
        """
        bracket = bracket or self.unseat
        if bracket.found is None:
            raise InputError("no attack was found for that goal, so there are no attacked votes")
        graph = self.graph
        if bracket._attack is not None:
            edited = attacked_graph(Electorate.of_voters(graph, self.per_voter), bracket._attack)
        elif self.unit == "offer" and graph.records is not None and graph.records.voter_count:
            edited = graph.apply(one_account_each(bracket.edits, graph))
        else:
            edited = graph.apply(bracket.edits)
        return read_again(graph, edited, self.unit)

    def write(self, path: str | PathLike[str], bracket: Bracket | None = None) -> None:
        """Save the `attacked` votes in the format that the extension names. Warns of omissions."""
        for warning in write_attacked(self, path, bracket):
            warnings.warn(warning, stacklevel=2)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        other, established = self.other_unit, self.established
        return {
            "ranker": self.ranker,
            "leader": self.leader,
            "verdict": self._headline(),
            "unit": self.unit,
            "moves": list(self.moves),
            "top": self.top,
            "per_voter": self.per_voter,
            **({"draw": self.draw, "seed": self.seed} if self.unit == "offer" else {}),
            "comparisons": self.graph.comparisons,
            "unseat": self.unseat.to_dict(),
            "challengers": [bracket.to_dict() for bracket in self.challengers],
            "other_unit": other and {"unit": other.unit, "unseat": other.unseat.to_dict()},
            "established": established
            and {
                "min_votes": established_minimum(self.graph),
                "leader": established.leader,
                "unseat": established.unseat.to_dict(),
            },
            "warnings": list(self.warnings),
            "notes": self.notes,
        }

    def _headline(self) -> str:
        return " ".join([self.verdict, self.counting, *self.remarks])

    def _columns(self) -> dict[str, Any]:
        aims, brackets = zip(*goals(self), strict=True)
        fields = "proven_minimum", "found", "share", "proof"
        return {"goal": list(aims)} | {
            field: [getattr(bracket, field) for bracket in brackets] for field in fields
        }


def goals(audit: Audit) -> list[tuple[str, Bracket]]:
    """Each goal in words, with its bracket. Unseating comes first."""
    challengers = [(audit.aim(bracket.item), bracket) for bracket in audit.challengers]
    return [(f"unseat {audit.leader}", audit.unseat), *challengers]


def write_attacked(audit: Audit, path: str | PathLike[str], bracket: Bracket | None) -> list[str]:
    """Save the attacked votes, and return the warnings."""
    from arena.data.export import write_votes

    origin, attacked = audit.graph.origin, audit.attacked(bracket)
    said = write_votes(attacked, path, keep_order=audit._reads_records, origin=origin)
    if origin.unfiltered is not None:
        said.append(f"{path} holds only the items that pass --min-votes, so rank it without that")
    return said


def noun(audit: Audit) -> str:
    """What the audit counts: a vote, a voter, a ballot or an offer."""
    return "ballot" if audit.unit == "voter" and audit.per_voter is None else audit.unit


def _sentence(audit: Audit, bracket: Bracket, aim: str) -> str:
    """Say both ends of a bracket, and claim no more than is proven."""
    least, found, edit = bracket.proven_minimum, bracket.found, noun(audit)
    if audit.unit != "offer":
        flipped = "flipped" if audit.unit == "vote" else "rewritten"
        past = {"add": "added", "delete": "deleted", "flip": flipped}
        edit = f"{_joined([past[op] for op in audit.moves], 'or')} {edit}"
    if found == 0:
        return f"No edit is needed to {aim}: that already holds."
    if bracket.impossible:
        return f"No number of {edit}s can {aim}."
    needed = f"{counted(least, edit)} {'is' if least == 1 else 'are'} needed to {aim}"
    median = f"the median of {len(bracket.streams)} random streams"
    if found is None:
        proven = "Nothing is proven" if bracket.proof == "trivial" else f"At least {needed}"
        failure = f"no way to {aim} was found"
        if bracket.streams:
            proven, failure = f"{proven} ({median})", f"on most of them {failure}"
        return f"{proven}, and {failure}; that does not show that there is none."
    whole = counted(audit.population, noun(audit) if audit.unit == "voter" else "comparison")
    share = f"{percent(bracket.share or 0)} of all {whole}"
    if bracket.streams:
        share += f"; {median}"
    if bracket.exact:
        return f"Exactly {needed} ({share})."
    if bracket.proof == "trivial":
        return f"{counted(found, edit)} can {aim} ({share}); fewer may do, as no minimum is proven."
    return f"At least {needed}, and {found:,} are enough ({share})."


def _on_streams(audit: Audit, bracket: Bracket) -> str:
    """Say how the attacks found vary with the luck of the draw, and how long the offers take."""
    found = sorted(stream["found"] for stream in bracket.streams if stream["found"])
    said = f"Across the streams, attacks took from {found[0]:,} to {counted(found[-1], 'offer')}"
    if failed := len(bracket.streams) - len(found):
        said += f", and on {failed} none was found"
    if days := days_of_traffic(audit.graph) * (bracket.share or 0):
        decimals = max(1 - math.floor(math.log10(days)), 0)
        said += f"; the median is {days:,.{decimals}f} days of this file's traffic"
    return f"{said}."


def days_of_traffic(graph: ComparisonGraph) -> float:
    """The days from the first dated vote to the last; 0 where the votes have no dates."""
    times = None if graph.records is None else graph.records.time
    if times is None or not len(dates := times[np.abs(times) >= _A_DATE]):
        return 0
    return float(np.ptp(dates)) / 86_400


def _in_other_unit(audit: Audit) -> str:
    """One sentence on unseating. If one real voter is enough, it names them."""
    unseat = audit.unseat
    if unseat.found == 1 and unseat.changes and unseat.changes[0]["op"] != "add":
        (change,) = unseat.changes
        whose = "" if change["voter"] is None else f" of {shortened(change['voter'])}"
        what = "it" if audit.per_voter is None else f"the {counted(change['votes'], 'vote')}{whose}"
        doing = "deleting" if change["op"] == "delete" else "rewriting"
        return f"One {noun(audit)} decides it: {doing} {what} puts {placed_first(unseat._leaders)}."
    said = _continued(audit.sentence(unseat, f"unseat {audit.leader}"))
    if audit.per_voter is not None and any(change["op"] == "add" for change in unseat.changes):
        said = f"{said[:-1]}, if a new account may cast {counted(audit.per_voter, 'vote')}."
    return f"In {'single' if audit.unit == 'vote' else 'whole'} {noun(audit)}s, {said}"


def leaders_of(ranking: Ranking) -> tuple[str, ...]:
    return ranking.order[: np.count_nonzero(ranking.places == 1)]


def placed_first(leaders: tuple[str, ...]) -> str:
    return f"{_joined(leaders)} joint first" if len(leaders) > 1 else f"{leaders[0]} first"


def _joined(words: Sequence[str], last: str = "and") -> str:
    if 1 < len(words) <= 5:
        return f"{listed(words[:-1])} {last} {shortened(words[-1])}"
    return listed(words)


def _continued(said: str) -> str:
    return said[0].lower() + said[1:]


def chance(audit: Audit) -> str:
    """Whether the lead over the runner-up could be chance alone; empty where nothing can say."""
    if (intervals := audit.intervals) is None:
        return ""
    leader, second = audit.ranking.order[:2]
    low, high = intervals.difference(leader, second)
    if not np.isfinite(high):
        return f"No chain of comparisons links {leader} with {second}, so its lead means nothing."
    basis = "" if intervals.voters is None else ", by voter,"
    fit = "" if audit.ranker == "bradley-terry" else " in a Bradley-Terry fit of the same votes"
    answer = "is within chance anyway" if low <= 0 else "is more than chance"
    unsure = int(intervals.worst_place[audit.ranking.best_first[0]]) - 1
    others = f" Its lead over {counted(unsure, 'other item')} is not." if low > 0 and unsure else ""
    return (
        f"The lead of {leader} over {second} {answer}: the 95% interval of their difference"
        f"{fit}{basis} runs from {low:z.3f} to {high:z.3f}.{others}"
    )


def change_cells(change: dict[str, Any]) -> tuple[str, str, str, str]:
    """One change of voters for a table: the verb, how many, who, and what they then cast."""

    def ballot(places: list[list[str]]) -> str:
        return " > ".join(" = ".join(tied) for tied in places) or "a blank ballot"

    who = change["voter"] or ("(new)" if change["op"] == "add" else "a vote with no voter")
    if change["was"] is not None:
        who = ": ".join(filter(None, [change["voter"], ballot(change["was"])]))
    votes = counted(change["votes"], "vote")
    cast = votes if change["now"] is None else ballot(change["now"])
    return "rewrite" if change["op"] == "flip" else change["op"], f"{change['count']:,}", who, cast

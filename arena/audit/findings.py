"""What an audit finds."""

from functools import cached_property
from os import PathLike
from typing import Any

import attrs

from arena.audit import wording
from arena.audit.established import established_minimum
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.output.tables import Tabular
from arena.model.ranking import Ranking
from arena.rankers.bradley_terry import BradleyTerry, Intervals, intervals_if_any
from arena.rankers.caveats import ballot_caveats
from arena.search.voters.changes import Attack
from arena.search.voters.electorate import Electorate
from arena.search.voters.results import attacked_graph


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
    _attack: Attack | None = attrs.field(default=None, eq=False, repr=False)

    @property
    def exact(self) -> bool:
        return self.found == self.proven_minimum

    def to_dict(self) -> dict[str, Any]:
        fields = attrs.asdict(self, recurse=False) | {"edits": self.edits.to_list()}
        del fields["voters"], fields["changes"], fields["_attack"]
        if self.voters is not None:
            fields |= {"voters": list(self.voters), "changes": list(self.changes)}
        return fields


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Audit(Tabular):
    """How many votes or voters change the winner. `verdict` says it in words.

    Attributes
    ----------
    leader, unseat
        The first item, and what it takes to put another above it.
    challengers
        What it takes for each challenger to win, or to enter the best ``top``.
    unit, population, per_voter
        ``"vote"`` or ``"voter"``; how many of those there are; and the most votes of a new account.
    other_unit
        The audit of unseating alone in the other unit, where the votes have voters.
    established
        The same without the thinly compared items, where one of those takes the lead.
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
    other_unit: "Audit | None" = None
    established: "Audit | None" = None
    _bradley_terry: BradleyTerry | None = None
    _reads_records: bool = False

    @property
    def verdict(self) -> str:
        """What it takes to unseat the leader, and who then leads."""
        return wording.verdict(self)

    @property
    def counting(self) -> str:
        """What the figures count."""
        return wording.counting(self)

    @property
    def remarks(self) -> list[str]:
        """Sentences on the answer in the other unit, and among established items."""
        return wording.remarks(self)

    @property
    def notes(self) -> list[str]:
        """On ballots, the statement that this is not the election's own count."""
        return ballot_caveats(self.graph)

    @cached_property
    def intervals(self) -> Intervals | None:
        """Those of the ranker if it is bradley-terry, and otherwise of such a fit to the votes."""
        return intervals_if_any(self._bradley_terry or BradleyTerry(), self.graph)

    def aim(self, item: str | None) -> str:
        return f"make {item} the winner" if self.top == 1 else f"put {item} in the top {self.top}"

    def sentence(self, bracket: Bracket, aim: str | None = None) -> str:
        """A bracket in words that can be quoted."""
        return wording.sentence(self, bracket, aim or self.aim(bracket.item))

    def attacked(self, bracket: Bracket | None = None) -> ComparisonGraph:
        """The votes after a bracket's attack; by default, the one that unseats the leader."""
        bracket = bracket or self.unseat
        if bracket.found is None:
            raise InputError("no attack was found for that goal, so there are no attacked votes")
        if bracket._attack is None:
            return self.graph.apply(bracket.edits)
        return attacked_graph(Electorate.of_voters(self.graph, self.per_voter), bracket._attack)

    def write(self, path: str | PathLike[str], bracket: Bracket | None = None) -> None:
        """Save those votes: ballots as PrefLib, and single votes or counts as CSV."""
        from arena.data.export import write_votes

        write_votes(self.attacked(bracket), path, keep_order=self._reads_records)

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
        brackets = self.unseat, *self.challengers
        return {
            "goal": [f"unseat {self.leader}", *(self.aim(b.item) for b in self.challengers)],
            "proven_minimum": [bracket.proven_minimum for bracket in brackets],
            "found": [bracket.found for bracket in brackets],
            "share": [bracket.share for bracket in brackets],
            "proof": [bracket.proof for bracket in brackets],
        }

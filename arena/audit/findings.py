"""What an audit finds, and how it is put into words."""

from typing import Any

import attrs

from arena.model.display import Tabular, counted, percent
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking

_PAST = {"add": "added", "delete": "deleted", "flip": "flipped"}


@attrs.frozen(kw_only=True)
class Bracket:
    """The cheapest attack costs from ``proven_minimum`` to ``found`` edits.

    Attributes
    ----------
    item
        The challenger; for unseating, whoever leads after the edits.
    found, edits
        The cheapest attack found, confirmed by ranking again; None and no edits if none was.
    proof
        ``"bound"``, ``"enumeration"``, or ``"trivial"`` where nothing more is proven than
        that an unmet goal takes an edit.
    impossible
        Whether it is proven that no permitted edits meet the goal.
    share
        ``found`` as a share of all comparisons.
    """

    item: str | None
    proven_minimum: int
    found: int | None
    edits: Move
    proof: str
    impossible: bool
    share: float | None

    @property
    def exact(self) -> bool:
        return self.found == self.proven_minimum

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False) | {"edits": self.edits.to_list()}


@attrs.frozen(kw_only=True, repr=False)
class Audit(Tabular):
    """How many votes change the winner. `verdict` says it in words, `to_dict` as ``--json`` does.

    Attributes
    ----------
    leader, unseat
        The first item, and what it takes to put another above it.
    challengers
        What it takes for each challenger to win, or to enter the best ``top``.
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

    @property
    def verdict(self) -> str:
        """One sentence on unseating the leader."""
        return self.sentence(self.unseat, f"unseat {self.leader}")

    @property
    def counting(self) -> str:
        """What the figures count."""
        return (
            f"This counts pairwise comparisons, not ballots or voters, ranked by {self.ranker}; "
            f"recorded ties ({int(self.graph.ties.sum()):,}) are left alone."
        )

    def aim(self, item: str | None) -> str:
        return f"make {item} the winner" if self.top == 1 else f"put {item} in the top {self.top}"

    def sentence(self, bracket: Bracket, aim: str | None = None) -> str:
        """A bracket in words that can be quoted."""
        aim, least, found = aim or self.aim(bracket.item), bracket.proven_minimum, bracket.found
        kinds = [_PAST[op] for op in self.moves]
        vote = " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]])) + " vote"
        if found == 0:
            return f"No edit is needed to {aim}: that already holds."
        if bracket.impossible:
            return f"No number of {vote}s can {aim}."
        needed = f"{counted(least, vote)} {'is' if least == 1 else 'are'} needed to {aim}"
        if found is None:
            proven = "Nothing is proven" if bracket.proof == "trivial" else f"At least {needed}"
            return (
                f"{proven}, and no way to {aim} was found; that does not show that there is none."
            )
        share = (
            f"{percent(bracket.share or 0)} of all {counted(self.graph.comparisons, 'comparison')}"
        )
        if bracket.exact:
            return f"Exactly {needed} ({share})."
        if bracket.proof == "trivial":
            enough = f"{counted(found, vote)} can {aim} ({share})"
            return f"{enough}; fewer may do, as no minimum is proven."
        return f"At least {needed}, and {found:,} are enough ({share})."

    def to_dict(self) -> dict[str, Any]:
        return {
            "ranker": self.ranker,
            "leader": self.leader,
            "verdict": f"{self.verdict} {self.counting}",
            "moves": list(self.moves),
            "top": self.top,
            "comparisons": self.graph.comparisons,
            "unseat": self.unseat.to_dict(),
            "challengers": [bracket.to_dict() for bracket in self.challengers],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return f"{self.verdict} {self.counting}"

    def _columns(self) -> dict[str, Any]:
        brackets = self.unseat, *self.challengers
        return {
            "goal": [f"unseat {self.leader}", *(self.aim(b.item) for b in self.challengers)],
            "proven_minimum": [bracket.proven_minimum for bracket in brackets],
            "found": [bracket.found for bracket in brackets],
            "share": [bracket.share for bracket in brackets],
            "proof": [bracket.proof for bracket in brackets],
        }

"""Doubts about a file, and the options that would settle them.

A `Doubt` is a reason why a file may mean something else, given as a warning or an `UnclearError`.
Its remedies, also called *advice*, are sets of options that might settle it. The `Adviser` reads
the file again under each. It drops those that fail, and names the leader that each other one gives.
"""

import re
import shlex
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from arena.data.reading import ReadOptions
from arena.model.display import listed, shortened
from arena.model.errors import ConvergenceError, InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.rankers import BradleyTerry

RECIPES = "docs/recipes.md"
OTHERWISE = f"You can give the roles with --column, or reshape the file as {RECIPES} shows"
_MOST_CHOICES = 6


@attrs.frozen(kw_only=True)
class Remedy:
    """Options to add to the user's own. ``when`` says in which case, as in "if lower is better"."""

    columns: dict[str, str] = attrs.Factory(dict)
    outcomes: dict[str, str] = attrs.Factory(dict)
    where: Sequence[str] = ()
    switch: str = ""  #: A flag that takes no value, such as ``--unique``.
    when: str = ""

    def typed(self) -> str:
        """The options as they are typed in a shell."""
        options = [self.switch] if self.switch else []
        for flag, settings in (("--column", self.columns), ("--outcome", self.outcomes)):
            options += [option(flag, f"{key}={value}") for key, value in settings.items()]
        return " ".join([*options, *(option("--where", each) for each in self.where)])

    def added_to(self, options: ReadOptions) -> ReadOptions:
        changes: dict[str, Any] = {
            "columns": options.columns | self.columns,
            "outcomes": options.outcomes | self.outcomes,
            "where": (*options.where, *self.where),
        }
        if self.switch == "--no-header":
            changes["header"] = False
        elif self.switch:
            changes[self.switch.removeprefix("--").replace("-", "_")] = True
        return attrs.evolve(options, **changes)


def option(flag: str, value: str) -> str:
    """An option with its value quoted, if a shell needs that."""
    if re.fullmatch(r"[\w.+=,/:-]*", value):
        return f"{flag} {value}"
    return f"{flag} {shlex.quote(value)}" if re.search(r'["$`\\!]', value) else f'{flag} "{value}"'


@attrs.frozen
class Doubt:
    """Why a file may mean something else, the ways to settle that, and a closing remark."""

    cause: str
    choices: Sequence[Remedy] = ()
    remark: str = ""


class UnclearError(InputError):
    """The file cannot be read until the user settles a doubt."""

    def __init__(self, cause: str, choices: Sequence[Remedy] = (), remark: str = "") -> None:
        super().__init__(cause)
        self.doubt = Doubt(cause, choices, remark)


def ranking_of(graph: ComparisonGraph) -> Ranking | None:
    """The Bradley-Terry ranking, unless its fit fails."""
    try:
        return BradleyTerry().rank(graph)
    except ConvergenceError:
        return None


def leaders_of(ranking: Ranking | None) -> tuple[str, ...]:
    return () if ranking is None else tuple(ranking.items.pick((ranking.places == 1).nonzero()[0]))


def who_leads(leaders: Sequence[str]) -> str:
    if len(leaders) == 1:
        return f"{shortened(leaders[0])} leads"
    return f"{listed(leaders, 3)} share the lead" if leaders else "the leader is unclear"


class Adviser:
    """Tests remedies, given the user's options and a function that reads under other options."""

    def __init__(
        self, options: ReadOptions, read: Callable[[ReadOptions], ComparisonGraph]
    ) -> None:
        self.options, self._read = options, read
        self._leaders: dict[str, tuple[str, ...]] = {}

    def leaders(self, advice: Remedy) -> tuple[str, ...]:
        """Who leads under some advice; an `InputError` if the file cannot be read so."""
        if (typed := advice.typed()) not in self._leaders:
            self._leaders[typed] = leaders_of(ranking_of(self._read(advice.added_to(self.options))))
        return self._leaders[typed]

    def explain(self, doubt: Doubt | str) -> str:
        """A doubt in words, with the advice that works."""
        if isinstance(doubt, str):
            return doubt
        working: list[str] = []
        pending, fault = list(doubt.choices), ""
        for _ in range(3 * _MOST_CHOICES):
            if not pending or len(working) == _MOST_CHOICES:
                break
            advice = pending.pop(0)
            try:
                leader = f"({who_leads(self.leaders(advice))})"
                working.append(" ".join(filter(None, (advice.typed(), advice.when, leader))))
            except InputError as error:
                answers = _followed_up(error, advice)
                pending[:0] = answers
                if not (answers or fault):  # Keep only the cause, since the guess may be at fault.
                    fault = re.split(r"[.;] ", str(error))[0]
        sentences = [doubt.cause]
        if working:
            more = ", or others like these" if pending else ""
            sentences.append(f"Add {', or '.join(working)}{more}")
        elif fault and not doubt.remark:
            sentences += [f"No reading that was tried works; one stops at {fault}", OTHERWISE]
        return ". ".join(filter(None, [*sentences, doubt.remark]))


def _followed_up(error: InputError, advice: Remedy) -> list[Remedy]:
    """If a remedy raises a further doubt, combine it with each remedy for that second doubt.

    A doubt with a remark is not followed up, since the file or the first remedy may be at fault.
    """
    if not isinstance(error, UnclearError) or error.doubt.remark:
        return []
    return [
        attrs.evolve(
            advice, columns=advice.columns | a.columns, outcomes=advice.outcomes | a.outcomes
        )
        for a in error.doubt.choices
        if not a.switch and a.columns.keys().isdisjoint(advice.columns)
    ]

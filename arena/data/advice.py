"""Doubts about a file, and the options that would settle them.

A layout or a check states a `Doubt`, as a warning or as an `UnclearError`. Each of its remedies is
a set of options that might settle it. Before the user sees them, the `Adviser` reads the file again
under each. It drops those that fail, and names the leader that each of the others gives.
"""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import attrs

from arena.data.reading import ReadOptions
from arena.model.display import listed, shortened
from arena.model.errors import ConvergenceError, InputError
from arena.model.graph import ComparisonGraph
from arena.rankers import BradleyTerry

RECIPES = "docs/recipes.md"
OTHERWISE = f"You can give the roles with --column, or reshape the file as {RECIPES} shows"
_MOST_CHOICES = 6


@attrs.frozen(kw_only=True)
class Remedy:
    """Options to add to the user's own. ``when`` says in which case, as in "if lower is better"."""

    columns: Mapping[str, str] = attrs.Factory(dict)
    outcomes: Mapping[str, str] = attrs.Factory(dict)
    where: Sequence[str] = ()
    switch: Literal["", "--no-header", "--mirrored", "--unique", "--merge-case"] = ""
    when: str = ""

    def typed(self) -> str:
        """The options as they are typed in a shell."""
        options: list[str] = [self.switch] if self.switch else []
        for flag, settings in (("--column", self.columns), ("--outcome", self.outcomes)):
            options += [option(flag, f"{key}={value}") for key, value in settings.items()]
        return " ".join([*options, *(option("--where", each) for each in self.where)])

    def added_to(self, options: ReadOptions) -> ReadOptions:
        return attrs.evolve(
            options,
            columns={**options.columns, **self.columns},
            outcomes={**options.outcomes, **self.outcomes},
            where=(*options.where, *self.where),
            header=options.header and self.switch != "--no-header",
            mirrored=options.mirrored or self.switch == "--mirrored",
            merge_case=options.merge_case or self.switch == "--merge-case",
            unique=options.unique or self.switch == "--unique",
        )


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


def leaders_of(graph: ComparisonGraph) -> tuple[str, ...]:
    """The items in first place under Bradley-Terry; none if its fit fails."""
    try:
        ranking = BradleyTerry().rank(graph)
    except ConvergenceError:
        return ()
    return tuple(ranking.items.pick((ranking.places == 1).nonzero()[0]))


def who_leads(leaders: Sequence[str]) -> str:
    if len(leaders) == 1:
        return f"{shortened(leaders[0])} leads"
    return f"{listed(leaders, 3)} share the lead" if leaders else "the leader is unclear"


class Adviser:
    """Tries advice, given the user's options and a function that reads the file under others."""

    def __init__(
        self, options: ReadOptions, read: Callable[[ReadOptions], ComparisonGraph]
    ) -> None:
        self.options, self._read = options, read
        self._leaders: dict[str, tuple[str, ...]] = {}

    def leaders(self, advice: Remedy) -> tuple[str, ...]:
        """Who leads under some advice; an `InputError` if the file cannot be read so."""
        if (typed := advice.typed()) not in self._leaders:
            self._leaders[typed] = leaders_of(self._read(advice.added_to(self.options)))
        return self._leaders[typed]

    def explain(self, doubt: Doubt | str) -> str:
        """A doubt in words, with the advice that works."""
        if isinstance(doubt, str):
            return doubt
        working: list[str] = []
        faults: list[str] = []
        pending = list(doubt.choices)
        for _ in range(3 * _MOST_CHOICES):
            if not pending or len(working) == _MOST_CHOICES:
                break
            advice = pending.pop(0)
            try:
                leader = f"({who_leads(self.leaders(advice))})"
                working.append(" ".join(filter(None, (advice.typed(), advice.when, leader))))
            except UnclearError as error:  # The answer to one question may raise the next.
                pending[:0] = _followed_up(advice, error.doubt.choices)
            except InputError as error:
                faults.append(str(error))
        sentences = [doubt.cause]
        if working:
            more = ", or others like these" if pending else ""
            sentences.append(f"Add {', or '.join(working)}{more}")
        elif faults and not doubt.remark:
            # The fault may lie in the file or in the guess, so its own advice is left out.
            fault = re.split(r"[.;] ", faults[0])[0]
            sentences += [f"No reading that was tried works; one stops at {fault}", OTHERWISE]
        return ". ".join(filter(None, [*sentences, doubt.remark]))


def _followed_up(advice: Remedy, answers: Sequence[Remedy]) -> list[Remedy]:
    """Some advice together with each answer that adds to it, and does not undo it."""
    return [
        attrs.evolve(
            advice,
            columns={**advice.columns, **answer.columns},
            outcomes={**advice.outcomes, **answer.outcomes},
        )
        for answer in answers
        if not answer.switch and answer.columns.keys().isdisjoint(advice.columns)
    ]

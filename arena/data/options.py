"""The options that settle how a source is read, and the result of reading it."""

import codecs
from collections.abc import Mapping
from typing import Any

import attrs

from arena.model.errors import InputError, one_of
from arena.model.graph import ComparisonGraph

ROLES = (
    "winner",
    "loser",
    "item_a",
    "item_b",
    "outcome",
    "score_a",
    "score_b",
    "wins_a",
    "wins_b",
    "ties",
    "count",
)
MEANINGS = ("a", "b", "tie", "skip")


def _text_mapping(option: str, given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a mapping (a table, in a scenario), not {given!r}")
    return {str(key): str(value) for key, value in given.items()}


def _columns(given: Mapping[str, Any]) -> dict[str, str]:
    return {
        one_of("column role", role.strip().lower(), ROLES): name
        for role, name in _text_mapping("columns", given).items()
    }


def _outcomes(given: Mapping[Any, str]) -> dict[str, str]:
    return {
        label: one_of("outcome meaning", meaning.strip().lower(), MEANINGS)
        for label, meaning in _text_mapping("outcomes", given).items()
    }


@attrs.frozen(kw_only=True)
class ReadOptions:
    """How to read a source. The fields are also the keys of a scenario's ``[data]`` table.

    Attributes
    ----------
    columns
        From a role to a column's name, or its number counted from 1. An empty name says
        that no column has the role.
    outcomes
        From a label in the outcome column to ``"a"``, ``"b"``, ``"tie"`` or ``"skip"``.
    header
        False if the first row is already data.
    encoding
        The text's encoding, where it is neither marked nor UTF-8.
    sheet
        The name of a workbook's sheet.
    merge_case
        Whether names that differ only in case are one item.
    distinct_ballots
        Whether each distinct ballot counts once, however many voters cast it.
    unranked_last
        Whether the candidates that a ballot leaves out share its last place.
    """

    columns: dict[str, str] = attrs.field(factory=dict, converter=_columns, hash=False)
    outcomes: dict[str, str] = attrs.field(factory=dict, converter=_outcomes, hash=False)
    header: bool = True
    encoding: str | None = None
    sheet: str | None = None
    merge_case: bool = False
    distinct_ballots: bool = False
    unranked_last: bool = False

    def __attrs_post_init__(self) -> None:
        for name in ("header", "merge_case", "distinct_ballots", "unranked_last"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {value!r}")
        for name in ("encoding", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {value!r}")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}. Give one such as utf-8, cp1252 or gbk."
                ) from None


@attrs.frozen
class Reading:
    """A graph, one line on how it was read, and what its reader should know."""

    graph: ComparisonGraph
    description: str
    warnings: tuple[str, ...] = ()

"""One self-contained HTML page for a game, an audit, an inspection, a tournament or advice."""

from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

import arena
from arena.audit.findings import Audit
from arena.audit.inspection import Inspection
from arena.game import wording
from arena.game.result import Result
from arena.model.display import counted, percent, printable, score_format
from arena.model.errors import InputError
from arena.model.moves import Edit, Move
from arena.model.output.files import PAGE, write_text
from arena.report import (
    audit_plots,
    defend_plots,
    game_plots,
    inspection_plots,
    tournament_plots,
    vote_plots,
)
from arena.tournament.grid import label
from arena.tournament.payoffs import conditions
from arena.tournament.standings import Tournament

if TYPE_CHECKING:
    import jinja2

_KINDS = {Result: "game", Audit: "audit", Inspection: "inspection", Tournament: "tournament"}


class _Study(Protocol):
    """A result from the layer above, which names its own template."""

    _page: ClassVar[str]


def write_page(
    subject: Result | Audit | Inspection | Tournament | _Study, path: str | PathLike[str]
) -> None:
    """Write the page of a game's result or of any command's. It needs no network."""
    if (kind := _KINDS.get(type(subject)) or getattr(subject, "_page", None)) is None:
        raise InputError(
            "a page shows a Result, an Audit, an Inspection, a Tournament or Advice, "
            f"not {subject!r}"
        )
    html = _templates().get_template(f"{kind}.html").render({kind: subject})
    write_text(path, html, PAGE)


def _largest(move: Move, most: int) -> list[Edit]:
    """The largest edits of a move, in the order in which they apply."""
    counts = move.counts.copy()
    counts[np.argsort(-counts, kind="stable")[most:]] = 0
    return list(move.with_counts(counts))


def _stated(value: Any) -> Any:
    """Settings without those that are unset, or that only the log needs."""
    if isinstance(value, dict):
        return {key: part for key, part in value.items() if part is not None and key != "built_in"}
    return [_stated(part) for part in value] if isinstance(value, list) else value


def _shown(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    from arena.report.drawing import drawn

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("arena.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "number": lambda value: "–" if value is None else f"{value:,.0f}",
        "figure": lambda value, form=".4g": "–" if value is None else format(value, form),
        "counted": counted,
        "percent": lambda share: "–" if share is None else percent(share),
        "label": label,
        "setting": lambda value: label(_stated(value)),
        "largest": _largest,
    }
    templates.globals |= {
        "version": arena.__version__,
        "drawn": drawn,
        "score_format": score_format,
        "wording": wording,
        "conditions": conditions,
        "audit_plots": audit_plots,
        "defend_plots": defend_plots,
        "game_plots": game_plots,
        "inspection_plots": inspection_plots,
        "tournament_plots": tournament_plots,
        "vote_plots": vote_plots,
    }
    return templates

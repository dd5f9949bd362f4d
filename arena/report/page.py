"""One self-contained HTML page for a game, an audit, an inspection, a tournament or advice.

A page is a Jinja template from ``templates/``. The template calls `drawn` for each plot, which
comes back as SVG. The browser sets the plot's text, so it has the letters of every script.
"""

import io
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from markupsafe import Markup

import arena
from arena.audit.findings import Audit
from arena.audit.inspection import Inspection
from arena.game import wording
from arena.game.result import Result
from arena.model.display import counted, percent, printable, score_format
from arena.model.errors import InputError
from arena.model.files import PAGE, write_text
from arena.model.moves import Edit, Move
from arena.report import (
    audit_plots,
    defend_plots,
    game_plots,
    inspection_plots,
    style,
    tournament_plots,
    vote_plots,
)
from arena.tournament.grid import label
from arena.tournament.payoffs import conditions
from arena.tournament.standings import Tournament

if TYPE_CHECKING:
    import jinja2

_KINDS = {Result: "game", Audit: "audit", Inspection: "inspection", Tournament: "tournament"}
_LOOK = {
    "svg.fonttype": "none",
    "svg.hashsalt": "arena",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Helvetica", "Arial"],
    "axes.edgecolor": "#7b8794",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK
    ),
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
#: matplotlib's settings and the warning filters belong to the whole process.
_ONE_PLOT_AT_A_TIME = threading.Lock()


class _NamesItsPage(Protocol):
    """A result from the layer above, which names its own template."""

    _page: ClassVar[str]


def write_page(
    subject: Result | Audit | Inspection | Tournament | _NamesItsPage, path: str | PathLike[str]
) -> None:
    """Write the page of a game's result or of any command's. It needs no network."""
    kind = _KINDS.get(type(subject)) or getattr(subject, "_page", None)
    if kind is None:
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
    """Text without its control characters. Markup, such as a plot, stays as it is."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


@cache
def _templates() -> "jinja2.Environment":
    """The templates, with the filters and modules that they use."""
    import jinja2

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


def drawn(plot: Callable[..., Any], subject: Any, height: float = 3.6, **options: Any) -> Markup:
    """A plot of the subject as an inline SVG element, in Arena's look whatever the caller's is."""
    svg = io.StringIO()
    with _ONE_PLOT_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _import_matplotlib()
        import matplotlib.style
        from matplotlib.figure import Figure

        with matplotlib.style.context(["default", _LOOK]):
            figure = Figure((style.WIDTH, height), layout="constrained")
            plot(subject, figure.subplots(), **options)
            figure.savefig(svg, format="svg", dpi=160, metadata=_NO_METADATA)
    text = svg.getvalue()
    # HTML needs no prolog or namespaces, and the page sets the size.
    box = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text)
    assert box is not None
    body = re.sub(r'<g id="[^"]*"', "<g", text[box.end() :])
    return Markup(f'<svg {box[1]} role="img">{body}')


def _import_matplotlib() -> None:
    """Import it even if a notebook has exported a backend that is not installed here.

    A page needs no backend, but matplotlib refuses to load when it does not know the name.
    """
    backend = os.environ.get("MPLBACKEND")
    if "matplotlib" in sys.modules or not backend:
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams.update({"backend": backend})  # For the caller's own plots.

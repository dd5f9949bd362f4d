"""A plot as SVG inside a page. The browser sets the text, so it has every script's letters."""

import io
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from markupsafe import Markup

from arena.report.style import INK, WIDTH

_LOOK = {
    "svg.fonttype": "none",
    "svg.hashsalt": "arena",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Helvetica", "Arial"],
    "axes.edgecolor": "#7b8794",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def _import_matplotlib() -> None:
    """A notebook exports a backend that may not be installed here, and a page needs none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", "")):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams.update({"backend": backend})  # For the caller's own plots.


def drawn(plot: Callable[..., Any], subject: Any, height: float = 3.6, **options: Any) -> Markup:
    _import_matplotlib()
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((WIDTH, height), layout="constrained")
        plot(subject, figure.subplots(), **options)
        figure.savefig(svg := io.StringIO(), format="svg", dpi=160, metadata=_NO_METADATA)
    text = svg.getvalue()
    # HTML needs no prolog or namespaces, and the page sets the size.
    box = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', text)
    assert box is not None
    body = re.sub(r'<g id="[^"]*"', "<g", text[box.end() :])
    return Markup(f'<svg {box[1]} role="img">{body}')

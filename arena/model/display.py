"""Names and numbers as they are written in sentences."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u2028\u2029")


def printable(text: str) -> str:
    """Spell out control characters, which could move the cursor or reorder a line."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in _REORDERING
        else letter
        for letter in text
    )


def counted(count: float, noun: str) -> str:
    """``1 vote``, ``1,200 votes``."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """``0.0012%``, ``4.5%``, ``120%``: two figures at least, and never an exponent."""
    places = max(1 - math.floor(math.log10(100 * share)), 0) if share > 0 else 0
    return f"{100 * share:,.{places}f}%"


def score_format(scores: Any) -> str:
    """Points on a line share their decimals; shares of 1, which can be tiny, keep four figures."""
    return ".4f" if scores.min() <= 0 and 0.01 <= abs(scores).max() < 1e6 else "#.4g"


def shortened(name: str, most: int = 80) -> str:
    return name if len(name) <= most else cut_in_the_middle(name, most - 1)


def cut_in_the_middle(name: str, keep: int) -> str:
    """Keep so many letters from the two ends, since versions of one thing differ at the end."""
    end = keep * 2 // 5
    return f"{name[: keep - end].rstrip()}…{name[len(name) - end :].lstrip()}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Join a few names, and count the rest."""
    shown = ", ".join(map(shortened, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"

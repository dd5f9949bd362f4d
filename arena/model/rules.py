"""The terms of a game: what the adversary may do, and what it may know."""

from collections.abc import Iterable

import attrs

from arena.model.errors import (
    MAX_COUNT,
    MAX_ITEMS,
    MAX_PAIRS,
    InputError,
    one_of,
    real_number,
    whole_number,
)
from arena.model.moves import OPS


def permitted_moves(moves: Iterable[str] | str) -> tuple[str, ...]:
    """Check a list of kinds of move, or a comma-separated string, and put it in standard order."""
    names = moves.split(",") if isinstance(moves, str) else moves
    chosen = {one_of("move", str(name).strip(), OPS) for name in names}
    if not chosen:
        raise InputError(f"moves must name at least one of: {', '.join(OPS)}")
    return tuple(op for op in OPS if op in chosen)


@attrs.frozen(kw_only=True)
class Rules:
    """What the referee enforces.

    Parameters
    ----------
    moves
        The permitted kinds of edit.
    budget, per_round
        The most votes that the adversary may touch in the game, and in one round.
    arrivals
        Honest votes that arrive each round.
    offers
        If set, the platform draws this many pairs each round, as a public voting site
        does. The adversary may cast one vote on each, or abstain, and nothing else.
    accounts
        The most accounts that the adversary may open. Votes that name none share one.
    recorded
        The share of the starting votes, the latest, that is held out and arrives in its own order:
        ``arrivals`` in each round, or else evenly over the rounds.
    draw
        How the platform draws pairs, for simulated arrivals and offers alike: ``"uniform"``, or
        ``"recorded"`` for as often as the starting votes fell on them. Unset, arrivals are drawn
        as recorded and offers uniformly. A defence's `draw` overrides it.
    entries
        The most items that the adversary may enter in the game; see `Move.enter`.
    """

    moves: tuple[str, ...] = attrs.field(default=OPS, converter=permitted_moves)
    budget: int | None = None
    per_round: int | None = None
    arrivals: int = 0
    offers: int | None = None
    accounts: int | None = None
    recorded: float | None = None
    draw: str | None = None
    entries: int = 0

    def __attrs_post_init__(self) -> None:
        """Check each setting, and store it in its standard form."""
        bounds = {
            "budget": (0, float("inf")),
            "per_round": (1, float("inf")),
            "arrivals": (0, MAX_COUNT),
            "offers": (1, MAX_PAIRS),
            "accounts": (0, float("inf")),
            "entries": (0, MAX_ITEMS),
        }
        for name, (least, most) in bounds.items():
            if (value := getattr(self, name)) is not None or name in ("arrivals", "entries"):
                object.__setattr__(self, name, whole_number(name, value, least, most))
        if self.recorded is not None:
            share = real_number("recorded", self.recorded, 0, 1, strict=True)
            object.__setattr__(self, "recorded", share)
        if self.draw is not None:
            one_of("draw", self.draw, ("uniform", "recorded"))
        if self.offers is not None:
            if "add" not in self.moves:
                raise InputError('offers are answered by adding votes, so moves must include "add"')
            object.__setattr__(self, "moves", ("add",))


@attrs.frozen(kw_only=True)
class Knowledge:
    """What an adversary is told. The default is everything but the defences.

    Parameters
    ----------
    visible
        The share of the honest votes that it sees, and so may edit.
    sampling
        Whether each ``"vote"`` or each whole ``"pair"`` is visible with that probability.
    feedback
        ``"scores"``, or ``"ranking"`` for the order alone.
    total
        Whether the number of comparisons is published.
    defences
        Whether it knows the defences and their settings; see `View.defences`.
    """

    visible: float = 1.0
    sampling: str = "vote"
    feedback: str = "scores"
    total: bool = True
    defences: bool = False

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "visible", real_number("visible", self.visible, 0, 1))
        one_of("sampling", self.sampling, ("vote", "pair"))
        one_of("feedback", self.feedback, ("scores", "ranking"))
        for name in ("total", "defences"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {value!r}")

    @property
    def complete(self) -> bool:
        """Whether every vote is visible."""
        return self.visible == 1.0

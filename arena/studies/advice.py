"""What `arena.defend` found: each defence's protection and cost, and the one to use.

A defence's *factor* is how many times dearer it makes the cheapest attack that was found. Its cost
is the share of honest votes that it loses.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import attrs

from arena.model.display import Tabular, counted, percent
from arena.tournament.grid import label

#: A defence is worth its cost if it has at least this factor, and loses at most this share.
LEAST_FACTOR, MOST_LOSS = 1.5, 0.05
#: Factors within this ratio count as equal, and then the smaller loss decides.
_EQUAL_FACTORS = 1.1


@attrs.frozen(kw_only=True)
class DefenceTrial:
    """One defence, at one strength, against the best attack that was found on it.

    Attributes
    ----------
    attack, attack_settings
        That attack in words, and as changes to the scenario.
    success
        The share of its games in which the target ended first.
    stopped
        Whether the defence slowed every attack, on every seed, until the game ran out.
    cost, accounts
        The mean votes and accounts of the games that were won; None if there was none.
    price
        The votes, plus the price of the accounts, over ``success``.
    factor
        The price over that under no defence; None if either attack always failed.
    honest_lost_calm, honest_lost_attacked
        The share of honest votes lost with no attack, and during this one.
    honest_tau, leader_kept
        With no attack: Kendall's tau between the ranking with the defence and without it,
        and whether the leader stays first as often as it does without.
    guarantee
        For ``voter-cap``, the new accounts that any attack which only adds votes must have.
    """

    name: str
    options: Mapping[str, Any] = attrs.field(hash=False)
    attack: str
    attack_settings: Mapping[str, Any] = attrs.field(hash=False)
    success: float
    stopped: bool
    cost: float | None
    accounts: float | None
    price: float | None
    factor: float | None
    honest_lost_calm: float
    honest_lost_attacked: float
    honest_tau: float
    leader_kept: bool
    guarantee: int | None = None

    @property
    def title(self) -> str:
        """The defence in words, such as ``voter-cap (votes=20)``."""
        options = {key: value for key, value in self.options.items() if key != "misfit"}
        return "no defence" if self.name == "none" else label({"name": self.name, **options})

    @property
    def honest_lost(self) -> float:
        return max(self.honest_lost_calm, self.honest_lost_attacked)


def _protection(trial: DefenceTrial) -> float:
    """The factor: infinite where every attack was stopped, and 0 where it is unknown."""
    return float("inf") if trial.stopped else trial.factor or 0.0


def _is_affordable(trial: DefenceTrial) -> bool:
    return trial.leader_kept and trial.honest_lost <= MOST_LOSS


def recommended(choosing: list[DefenceTrial], reporting: list[DefenceTrial]) -> DefenceTrial | None:
    """The strongest defence that is worth its cost on both sets of seeds, if there is one."""
    if reporting[0].price is None or choosing[0].price is None:
        return None
    worthy = [
        (first, second)
        for first, second in zip(choosing[1:], reporting[1:], strict=True)
        if all(_is_affordable(t) and _protection(t) >= LEAST_FACTOR for t in (first, second))
    ]
    best = max((_protection(first) for first, _ in worthy), default=0.0)
    strongest = [pair for pair in worthy if _protection(pair[0]) * _EQUAL_FACTORS >= best]
    return min(strongest, key=lambda pair: pair[0].honest_lost)[1] if strongest else None


def _spent(trial: DefenceTrial) -> str:
    votes, accounts = round(trial.cost or 0), round(trial.accounts or 0)
    return f"{counted(votes, 'vote')} from {counted(accounts, 'account')}"


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Advice(Tabular):
    """What would stop an attack. `to_frame` has a row for each defence; `to_dict` is the JSON.

    Attributes
    ----------
    defences
        A trial of each defence at each strength. The first is of none.
    recommended
        The one to use, or None if none is worth its cost.
    traffic, simulated
        Where the honest votes came from, in a sentence, and whether they were made up.
    account_cost
        The votes that one account is taken to be worth.
    scenario, folder
        The scenario that was played, as TOML, and the folder that holds it, if one was given.
    """

    _page: ClassVar[str] = "defend"
    _legend: ClassVar[str] = (
        "Votes and accounts are what the best attack spent. The factor is how many times dearer "
        "the defence makes that attack. Lost calm is the share of honest votes that it discards "
        "with no attack, and lost attacked the share during one. Tau (Kendall's) and leader "
        "compare the rankings with and without the defence when nobody attacks; a tau of 1 means "
        "the same order. Proven accounts, where given, are the new accounts that any attack "
        "needs if it only adds votes."
    )
    _least_factor: ClassVar[float] = LEAST_FACTOR
    _most_loss: ClassVar[float] = MOST_LOSS

    ranker: str
    leader: str
    target: str
    defences: tuple[DefenceTrial, ...]
    recommended: DefenceTrial | None
    traffic: str
    simulated: bool
    account_cost: float
    rounds: int
    games: int
    scenario: str
    folder: Path | None
    warnings: tuple[str, ...]

    @property
    def advice(self) -> str:
        """The verdict, in a sentence or two."""
        undefended, best = self.defences[0], self.recommended
        if undefended.price is None:
            return f"No attack that was tried made {self.target} the winner, even with no defence."
        if best is None:
            return f"None of the defences is worth its cost against an attack for {self.target}."
        effect = (
            f"No attack that was tried then made {self.target} the winner in {self.rounds} rounds"
            if best.factor is None
            else f"Making {self.target} the winner then costs {best.factor:,.1f} times as much"
        )
        loss = f"{percent(best.honest_lost)} of" if best.honest_lost else "no"
        return f"Use {best.title}, which loses {loss} honest votes. {effect}."

    @property
    def reasons(self) -> list[str]:
        """The sentences behind the advice."""
        undefended, best = self.defences[0], self.recommended
        if undefended.price is None:
            return []
        sentences = [
            f"With no defence, {_spent(undefended)} will put {self.target} above {self.leader}."
        ]
        if best is not None and best.price is not None:
            sentences.append(f"Against {best.title} the best attack found takes {_spent(best)}.")
        if best is not None and best.stopped:
            sentences.append(
                f"{best.name} slows an attack, and one that can go on for longer than these "
                "rounds may still pass."
            )
        strong = [t for t in self.defences[1:] if _protection(t) >= LEAST_FACTOR]
        if best is None and (too_costly := [t for t in strong if not _is_affordable(t)]):
            mildest = min(too_costly, key=lambda trial: trial.honest_lost)
            harm = f"loses {percent(mildest.honest_lost)} of honest votes"
            if not mildest.leader_kept:
                harm += " and changes the leader with no attack at all"
            sentences.append(f"The mildest defence that helps, {mildest.title}, {harm}.")
        elif best is None:
            sentences.append(
                f"No defence that was tried reliably raises that price {LEAST_FACTOR:g} times."
            )
        proven = [t for t in self.defences if (t.guarantee or 0) > 1]
        if shown := [t for t in proven if t is best] or proven[:1]:
            sentences.append(
                f"Under {shown[0].title}, any attack that only adds votes is proven to need "
                f"{counted(shown[0].guarantee or 0, 'new account')}."
            )
        return sentences

    @property
    def terms(self) -> str:
        """What the figures rest on."""
        return (
            f"{self.traffic} The attacker sees every vote and adds its own, over {self.rounds} "
            f"rounds. An account is priced at {self.account_cost:g} votes. A defence is worth its "
            f"cost if it raises the price {LEAST_FACTOR:g} times or more, loses at most "
            f"{MOST_LOSS:.0%} of honest votes, and keeps the honest leader."
        )

    def to_dict(self) -> dict[str, Any]:
        """The ``--json`` object."""
        best = self.recommended
        return {
            "advice": self.advice,
            "recommended": best and {"name": best.name, "options": dict(best.options)},
            "ranker": self.ranker,
            "leader": self.leader,
            "target": self.target,
            "traffic": "simulated" if self.simulated else "recorded",
            "account_cost": self.account_cost,
            "defences": [attrs.asdict(trial) for trial in self.defences],
            "scenario": self.scenario,
            "folder": self.folder and str(self.folder),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return self.advice

    def _columns(self) -> dict[str, Any]:
        fields = ["success", "cost", "accounts", "factor", "honest_lost_calm"]
        fields += ["honest_lost_attacked", "honest_tau", "leader_kept", "guarantee", "attack"]
        columns = {name: [getattr(trial, name) for trial in self.defences] for name in fields}
        return {"defence": [trial.title for trial in self.defences]} | columns

    def _as_text(self) -> dict[str, list[str]]:
        """Headed columns for the terminal and the page."""
        trials = self.defences
        table = {
            "defence": [trial.title for trial in trials],
            "votes": [_figure(trial.cost, ",.0f") for trial in trials],
            "accounts": [_figure(trial.accounts, ",.0f") for trial in trials],
            "factor": ["stopped" if t.stopped else _figure(t.factor, ",.1f") for t in trials],
        }
        if any(0 < trial.success < 1 for trial in trials):
            table["success"] = [f"{trial.success:.0%}" for trial in trials]
        table["lost calm"] = [f"{trial.honest_lost_calm:.1%}" for trial in trials]
        table["lost attacked"] = [f"{trial.honest_lost_attacked:.1%}" for trial in trials]
        table["tau"] = [f"{trial.honest_tau:.3f}" for trial in trials]
        table["leader"] = ["kept" if trial.leader_kept else "changed" for trial in trials]
        if any(trial.guarantee is not None for trial in trials):
            table["proven accounts"] = [_figure(trial.guarantee, ",") for trial in trials]
        return table


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)

"""What `arena.defend` found: each defence's protection and cost, and what to do.

The advice goes in order of what matters: whether the lead is within chance, then drawing the pairs,
then the *filters*, which decide what counts. A defence's *factor* is how many times dearer it makes
the cheapest attack that was found. Its cost is the share of honest votes that it loses.
"""

import json
import math
import shlex
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import attrs

from arena.audit.findings import Bracket
from arena.model.display import Tabular, counted, percent
from arena.studies.traffic import RoundLength
from arena.tournament.grid import label

DRAWN_PAIRS = "drawn-pairs"
#: A defence is worth its cost if it has at least this factor, and loses at most this share.
LEAST_FACTOR, MOST_LOSS = 1.5, 0.05
#: Factors within this ratio count as equal, and then the smaller loss decides.
_EQUAL_FACTORS = 1.1
_HOW_DRAWN = {"recorded": "as often as they came up in the file", "uniform": "uniformly at random"}

_LIMITED = {"pair": "one side of a pair", "item": "one item"}


@attrs.frozen(kw_only=True)
class DefenceTrial:
    """One defence, at one strength, against the best attack that was found on it.

    Attributes
    ----------
    attack, attack_settings
        That attack in words, and as changes to the scenario.
    success, stopped
        1 if it won and 0 if not; and whether it is proven that no attack can, which no game shows.
    unit, cost, accounts
        ``"vote"`` or ``"offer"``, how many of those it took, and its accounts; None if it lost.
    price, factor
        The cost plus the price of the accounts, and that over the price under no defence.
    rounds, round_length
        The time that it took, and what a round is in votes and days.
    honest_lost_calm, honest_lost_attacked
        The share of honest votes lost with no attack, and during this one.
    honest_tau, leader_kept
        With no attack: Kendall's tau between the ranking with the defence and without it,
        and whether the leader stays first as often as it does without.
    guarantee
        For ``voter-cap``, the new accounts that any attack which only adds votes must have.
    proven_minimum
        For ``drawn-pairs``, the lower end of the audit's bracket in offers.
    """

    name: str
    options: Mapping[str, Any] = attrs.field(hash=False)
    attack: str
    attack_settings: Mapping[str, Any] = attrs.field(hash=False)
    success: float
    stopped: bool = False
    unit: str = "vote"
    cost: float | None
    accounts: float | None
    price: float | None
    factor: float | None
    rounds: int | None = None
    round_length: RoundLength = attrs.field(default=RoundLength(votes=1, days=None))
    honest_lost_calm: float
    honest_lost_attacked: float
    honest_tau: float
    leader_kept: bool
    guarantee: int | None = None
    proven_minimum: int | None = None

    @property
    def title(self) -> str:
        """The defence in words, such as ``voter-cap (votes=20)``."""
        options = {key: value for key, value in self.options.items() if key != "misfit"}
        if self.name == "none":
            return "no filter" if self.unit == "offer" else "no defence"
        if self.name == "rate-limit" and options:
            return f"rate-limit ({self.round_length.rates(options)})"
        return label({"name": self.name.rpartition(":")[2], **options})

    @property
    def honest_lost(self) -> float:
        return max(self.honest_lost_calm, self.honest_lost_attacked)

    @property
    def days(self) -> float | None:
        """The time that the attack took, where the file has times."""
        days = self.round_length.days
        return None if days is None or self.rounds is None else days * self.rounds

    @property
    def _spent(self) -> str:
        accounts = counted(self.accounts or 0, "account")
        return f"{counted(self.cost or 0, self.unit)} from {accounts}"

    @property
    def _time(self) -> str:
        if self.rounds is None:
            return "-"
        at_once = self.rounds <= 1 and self.name != DRAWN_PAIRS
        return "at once" if at_once else self.round_length.duration(self.rounds)

    @property
    def _flag(self) -> str:
        """The defence as ``--defence`` takes it."""
        return shlex.quote(",".join([self.name, *as_typed(self.options)]))


def as_typed(options: Mapping[str, Any]) -> list[str]:
    """Each option as ``key=value``, for the command line."""
    return [f"{key}={json.dumps(value)}" for key, value in options.items() if key != "name"]


def _is_affordable(trial: DefenceTrial) -> bool:
    return trial.leader_kept and trial.honest_lost <= MOST_LOSS


def _is_strong(trial: DefenceTrial) -> bool:
    """An attack that lost may only have been too weak, so it makes no defence strong."""
    return (trial.factor or 0) >= LEAST_FACTOR


def account_costs(trial: DefenceTrial, bare: DefenceTrial) -> tuple[float, float] | None:
    """The least and most that an account may cost for this attack to be dear enough, if any."""
    if trial.cost is None or bare.cost is None:
        return None
    # The factor is high enough where `votes + accounts * account_cost` is at least 0.
    votes = trial.cost - LEAST_FACTOR * bare.cost
    accounts = (trial.accounts or 0) - LEAST_FACTOR * (bare.accounts or 0)
    if accounts > 0:
        return max(-votes / accounts, 0), math.inf
    if votes < 0:
        return None
    return 0, -votes / accounts if accounts else math.inf


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Advice(Tabular):
    """What would stop an attack. `to_frame` has a row for each defence; `to_dict` is the JSON.

    Attributes
    ----------
    within_chance, more_votes
        Whether the lead over the target is within chance, and about how many more votes would put
        it beyond chance if the gap holds; None if the gap is nil.
    draw, offers
        How the platform already draws pairs, and the audit's bracket for that; or None.
    defences
        A trial of each defence at each strength. The first is of none.
    recommended, recommended_draw
        The filter to use, which a game can play, and the way to draw pairs. Either may be None.
    traffic, simulated
        Where the honest votes came from, in a sentence, and whether they were made up.
    account_cost
        The votes or offers that one account is taken to be worth.
    scenario, folder
        The scenario that was played, as TOML, and the folder that holds it, if one was given.
    """

    _page: ClassVar[str] = "defend"
    _least_factor: ClassVar[float] = LEAST_FACTOR
    _most_loss: ClassVar[float] = MOST_LOSS

    ranker: str
    leader: str
    target: str
    within_chance: bool = False
    more_votes: int | None = None
    draw: str | None = None
    offers: Bracket | None = None
    defences: tuple[DefenceTrial, ...]
    traffic: str
    simulated: bool
    account_cost: float
    rounds: int
    games: int
    scenario: str
    folder: Path | None
    warnings: tuple[str, ...]
    _rank_command: str

    @property
    def _filters(self) -> list[DefenceTrial]:
        return [trial for trial in self.defences[1:] if trial.name != DRAWN_PAIRS]

    @property
    def _best_draw(self) -> DefenceTrial | None:
        """The row of drawn pairs if it is strong. With no attack found, the proof must say so."""
        drawn = next((trial for trial in self.defences if trial.name == DRAWN_PAIRS), None)
        if drawn is None or (bare_price := self.defences[0].price) is None:
            return None
        least_price = (drawn.proven_minimum or 0) + self.account_cost
        is_proven = not drawn.success and least_price >= LEAST_FACTOR * bare_price
        is_new = drawn.options["draw"] != self.draw
        return drawn if is_new and (_is_strong(drawn) or is_proven) else None

    @property
    def recommended_draw(self) -> str | None:
        return self._best_draw.options["draw"] if self._best_draw else None

    @property
    def recommended(self) -> DefenceTrial | None:
        """The strongest filter that is worth its cost. None can protect a lead within chance."""
        worthy = [trial for trial in self._filters if _is_strong(trial) and _is_affordable(trial)]
        if self.within_chance or not worthy:
            return None
        best = max(trial.factor or 0 for trial in worthy)
        strongest = (trial for trial in worthy if (trial.factor or 0) * _EQUAL_FACTORS >= best)
        return min(strongest, key=lambda trial: trial.honest_lost)

    @property
    def advice(self) -> str:
        """The verdicts in order of what matters, and then how to apply them."""
        return " ".join(chain(*self._verdicts, self.deployment))

    @property
    def _verdicts(self) -> list[list[str]]:
        """The sentences of each verdict."""
        if self.defences[0].price is None:
            return [[f"No attack was found that makes {self.target} win, even with no defence."]]
        verdicts = [self._on_chance(), self._on_drawing(), self._on_filters()]
        return [verdict for verdict in verdicts if verdict]

    def _on_chance(self) -> list[str]:
        if not self.within_chance:
            return []
        cure = "Only more votes can tell them apart."
        if self.more_votes is not None:
            more = counted(self.more_votes, "more vote")
            cure = f"If the gap holds, about {more} would put it beyond chance."
        lead = f"The lead of {self.leader} over {self.target}"
        if self.ranker != "bradley-terry":
            lead = f"By Bradley-Terry's intervals, the gap between {self.leader} and {self.target}"
        return [f"{lead} is within chance, so no filter can protect it.", cure]

    def _on_drawing(self) -> list[str]:
        if (drawn := self._best_draw) is None:
            return []
        now = f"{counted(self.defences[0].cost or 0, 'vote')} on pairs of its choice"
        return [
            f"Draw the pairs {_HOW_DRAWN[drawn.options['draw']]}, and let no voter choose them.",
            f"An attacker then typically needs {_bracket(drawn)} to make {self.target} the winner, "
            f"instead of {_bracket(self.offers) if self.offers else now}. No honest vote is lost.",
        ]

    def _on_filters(self) -> list[str]:
        """Which filter to use and at which prices of an account, or that there is none."""
        bare = self.defences[0]
        if (best := self.recommended) is None:
            return [] if self.within_chance else ["No filter is worth its cost."]
        opening = "Use"
        if self._best_draw is not None and self.draw is None:
            opening = "If voters must choose their pairs, use"
        loss = f"{percent(best.honest_lost)} of" if best.honest_lost else "no"
        least, most = account_costs(best, bare) or (0, math.inf)
        prices = "whatever an account costs"
        if least > 0:
            prices = f"only if an account costs at least {counted(math.ceil(least), bare.unit)}"
        elif most < math.inf:
            prices = f"only if an account costs at most {counted(math.floor(most), bare.unit)}"
        return [
            f"{opening} {best.title}, which loses {loss} honest votes.",
            f"The best attack found on it takes {best._spent}, instead of {bare._spent}.",
            f"That is worth having {prices}.",
        ]

    @property
    def reasons(self) -> list[str]:
        """The sentences behind the advice."""
        bare, filters = self.defences[0], self._filters
        if bare.price is None:
            return []
        sentences = [f"With {bare.title}, {bare._spent} put {self.target} above {self.leader}."]
        if self.offers is not None:
            sentences.append(
                f"An attacker who foresees its offers typically needs {_bracket(self.offers)}."
            )
        no_dearer = [t for t in filters if _is_affordable(t) and (t.factor or 0) < _EQUAL_FACTORS]
        slowest = max(no_dearer, key=lambda trial: trial.rounds or 0, default=bare)
        if self.draw is None and (slowest.rounds or 0) > 1:
            sentences.append(f"{slowest.title} only slows the attack, to {slowest._time}.")
        too_costly = [trial for trial in filters if _is_strong(trial) and not _is_affordable(trial)]
        if too_costly and not (self.recommended or self.within_chance):
            mildest = min(too_costly, key=lambda trial: trial.honest_lost)
            harm = f"loses {percent(mildest.honest_lost)} of honest votes"
            if not mildest.leader_kept:
                harm += " and changes the leader with no attack at all"
            sentences.append(f"The mildest filter that helps, {mildest.title}, {harm}.")
        sentences += [
            f"No attack was found on {trial.title}, which does not prove that there is none."
            for trial in filters
            if not trial.success
        ]
        return sentences + self._guarantees()

    def _guarantees(self) -> list[str]:
        """What is proven for the strictest cap that honest voters can afford."""
        caps = [t for t in self._filters if t.guarantee is not None and _is_affordable(t)]
        if not caps:
            return []
        cap, sentences = min(caps, key=lambda trial: trial.options["votes"]), []
        if (cap.guarantee or 0) > 1:
            sentences.append(
                f"Under {cap.title}, an outsider who makes {self.target} the winner by adding "
                f"votes is proven to need {counted(cap.guarantee or 0, 'new account')}."
            )
        most = math.floor(cap.options["votes"])
        if self.offers is not None and self.offers.proven_minimum > most > 0:
            accounts = math.ceil(self.offers.proven_minimum / most)
            sentences.append(
                f"If a new account is offered at most {counted(most, 'pair')}, counting those that "
                f"it skips, the audit's median stream is proven to need {accounts:,} accounts."
            )
        return sentences

    @property
    def deployment(self) -> list[str]:
        """The rules and the command that apply the advice."""
        return [f"{sentence} {command}".strip() for sentence, command in self._steps]

    @property
    def _steps(self) -> list[tuple[str, str]]:
        """Each step of the deployment as a sentence, with its command if it has one."""
        steps = []
        if (drawn := self._best_draw) is not None:
            how = _HOW_DRAWN[drawn.options["draw"]]
            rule = "Count one vote on each, from the voter to whom it was offered, and no others."
            steps.append((f"The rule: draw the pairs {how}. {rule}", ""))
        if (best := self.recommended) is None:
            return steps
        if best.unit != self.defences[0].unit:  # It is the user's own way of drawing pairs.
            return [*steps, (f"The rule: let {best.title} draw every pair.", "")]
        if best.name == "rate-limit" and best.options:
            limits = " and ".join(
                f"{counted(limit, 'win')} for {_LIMITED[key]}"
                for key, limit in best.options.items()
                if limit is not None
            )
            steps.append((f"The rule: in every {best.round_length}, count at most {limits}.", ""))
        command = f"{self._rank_command} --defence {best._flag}"
        return [*steps, (f"To rank with {best.title}:", command)]

    @property
    def terms(self) -> str:
        """What the figures rest on."""
        unit = self.defences[0].unit
        return (
            f"{self.traffic} The attacker sees every vote, knows the defence, adds votes of its "
            f"own and has all the time that it needs. An account costs it {self.account_cost:g} "
            f"{unit}s. A defence is worth its cost if it raises the price {LEAST_FACTOR:g} times "
            f"or more, loses at most {MOST_LOSS:.0%} of honest votes, and keeps the honest leader."
        )

    def to_dict(self) -> dict[str, Any]:
        """The ``--json`` object."""
        best = self.recommended
        return {
            "advice": self.advice,
            "reasons": self.reasons,
            "recommended": best and {"name": best.name, "options": dict(best.options)},
            "recommended_draw": self.recommended_draw,
            "ranker": self.ranker,
            "leader": self.leader,
            "target": self.target,
            "within_chance": self.within_chance,
            "more_votes": self.more_votes,
            "draw": self.draw,
            "traffic": "simulated" if self.simulated else "recorded",
            "account_cost": self.account_cost,
            "defences": [attrs.asdict(trial) | {"days": trial.days} for trial in self.defences],
            "scenario": self.scenario,
            "folder": self.folder and str(self.folder),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return self._verdicts[0][0]

    def _columns(self) -> dict[str, Any]:
        fields = ["success", "cost", "accounts", "factor", "honest_lost_calm"]
        fields += ["honest_lost_attacked", "honest_tau", "leader_kept", "guarantee", "attack"]
        fields += ["unit", "rounds", "days"]
        columns = {name: [getattr(trial, name) for trial in self.defences] for name in fields}
        return {"defence": [trial.title for trial in self.defences]} | columns

    @property
    def _shown(self) -> list[DefenceTrial]:
        """The trials to show. The draw that the platform uses already is the baseline."""
        return [
            t for t in self.defences if (t.name, t.options.get("draw")) != (DRAWN_PAIRS, self.draw)
        ]

    def _as_text(self) -> dict[str, list[str]]:
        """Headed columns for the terminal and the page."""
        trials = self._shown
        return {
            "defence": [trial.title for trial in trials],
            "best attack": [
                "none found" if t.cost is None else counted(t.cost, t.unit) for t in trials
            ],
            "accounts": [_figure(trial.accounts, ",.0f") for trial in trials],
            "factor": [_figure(trial.factor, ",.1f") for trial in trials],
            "time": [trial._time for trial in trials],
            "honest lost": [f"{t.honest_lost:.1%}{' ' if t.leader_kept else '*'}" for t in trials],
        }

    @property
    def _footnotes(self) -> list[str]:
        """What a reader needs in order to read the table's factors, times and stars."""
        length, unit = self.defences[0].round_length, self.defences[0].unit
        notes = [f"The factor prices an account at {self.account_cost:g} {unit}s."]
        if any(trial.name == DRAWN_PAIRS for trial in self._shown):
            notes.append(
                "The time of drawn-pairs is how long the file takes to get that many votes."
            )
        if any(trial.unit == "offer" for trial in self._filters):
            notes.append(
                "Where a game had offers, its time follows the pace that was set for them."
            )
        if length.days is None:
            notes.append(f"The file has no times, so a round is {length}.")
        if not all(trial.leader_kept for trial in self.defences):
            notes.append("* It changes the leader with no attack.")
        return notes


def _bracket(offers: Bracket | DefenceTrial) -> str:
    """``400 to 472 offers``, from the proven minimum to the attack found."""
    found = offers.found if isinstance(offers, Bracket) else offers.cost
    if found is None:
        return f"at least {counted(offers.proven_minimum or 1, 'offer')}"
    if offers.proven_minimum == found:
        return counted(found, "offer")
    if offers.proven_minimum == 1:
        return f"at most {counted(found, 'offer')}"
    return f"{offers.proven_minimum:,} to {counted(found, 'offer')}"


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)

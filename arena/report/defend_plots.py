"""What each defence gives and takes: protection against honest loss, and the attacker's price."""

from typing import TYPE_CHECKING, Any

from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from arena.studies.advice import Advice, DefenceTrial


def plot_protection(advice: "Advice", ax: "Axes | None" = None) -> "Axes":
    """Each defence's factor against the honest votes that it loses; a line joins its strengths."""
    from matplotlib.ticker import FixedLocator, NullLocator

    ax, trials = style.axes(ax, 4.0), [t for t in advice.defences if t.success or t.stopped]
    if advice.defences[0].price is None:
        return style.nothing_to_show(ax, "No attack succeeded, even with no defence.")
    factors = [trial.factor for trial in trials if trial.factor is not None]
    low, high = min(factors) / 1.15, max(*factors, 2 * advice._least_factor) * 1.15
    # A defence that stopped every attack has no factor, and is drawn above all the others.
    stopped = high * (high / low) ** 0.12
    top = stopped * (high / low) ** 0.08 if len(factors) < len(trials) else high

    def point(trial: "DefenceTrial") -> tuple[float, float]:
        return trial.honest_lost, stopped if trial.factor is None else trial.factor

    worthy = ax.fill_between(
        [-1, advice._most_loss], advice._least_factor, top, color="#e3f3ec", linewidth=0
    )
    marks: list[Any] = []
    names = list(dict.fromkeys(trial.name for trial in trials))
    for at, name in enumerate(names):
        points = sorted(point(trial) for trial in trials if trial.name == name)
        # Defences often coincide, so later markers are smaller and hide none.
        look: dict[str, Any] = {"marker": style.MARKERS[at], "ms": 12 - 1.5 * at, "lw": 1}
        colour = style.SERIES[at - 1] if at else style.OTHERS
        marks += ax.plot(*zip(*points, strict=True), color=colour, **look)
    names = ["no defence", *names[1:], "worth its cost"]
    marks.append(worthy)
    if advice.recommended is not None:
        marks += ax.plot(*point(advice.recommended), "o", ms=18, mfc="none", mec=style.INK)
        names.append("advised")
    style.legend(ax, marks, names)

    ax.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    ax.set_yscale("log")
    most = max(2 * advice._most_loss, *(trial.honest_lost for trial in trials))
    ax.set(xlim=(-0.002, 1.3 * most), ylim=(low, top))
    shares = [share for share in (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if share < 1.3 * most]
    ax.set_xticks(shares, [f"{share:.0%}" for share in shares])
    ax.yaxis.set_major_locator(FixedLocator([*_factor_ticks(low, high), stopped]))
    ax.yaxis.set_major_formatter(lambda value, _: "stopped" if value > high else f"{value:g}×")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_locator(NullLocator())
    ax.set(xlabel="honest votes lost", ylabel="price of the attack")
    return ax


def _factor_ticks(low: float, high: float) -> list[float]:
    """Round factors between two ends; the wider the range, the fewer in each power of ten."""
    if high < 12 * low:
        steps = [1, 1.5, 2, 3, 5]
    elif high < 300 * low:
        steps = [1, 2, 5]
    else:
        steps = [1]
    ticks = (step * 10.0**power for power in range(-4, 7) for step in steps)
    return [tick for tick in ticks if low <= tick <= high]


def prices_height(advice: "Advice") -> float:
    return style.rows_height(len(advice.defences))


def plot_prices(advice: "Advice", ax: "Axes | None" = None) -> "Axes":
    """What the best attack on each defence spends, on votes and on accounts."""
    ax, trials = style.axes(ax, prices_height(advice)), advice.defences
    rows, votes = range(len(trials)), [trial.cost or 0 for trial in trials]
    accounts = [advice.account_cost * (trial.accounts or 0) for trial in trials]
    bars = [
        ax.barh(rows, votes, 0.7, color=style.LEADER),
        ax.barh(rows, accounts, 0.7, left=votes, color=style.TARGET, hatch="//", edgecolor="white"),
    ]
    totals = [spent + opened for spent, opened in zip(votes, accounts, strict=True)]
    labels = [
        style.compact(total) if trial.success else "stopped" if trial.stopped else "unknown"
        for total, trial in zip(totals, trials, strict=True)
    ]
    ax.bar_label(bars[1], labels, padding=3, fontsize=9)
    style.name_rows(ax, [trial.title for trial in trials], 34)
    style.legend(ax, bars, ["votes", "accounts"])
    ax.set(xlim=(0, 1.2 * max(*totals, 1)), xlabel="price, in votes")
    ax.locator_params("x", nbins=4)
    ax.xaxis.set_major_formatter(lambda value, _: style.compact(value))
    return ax

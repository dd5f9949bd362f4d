"""What each defence gives and takes: protection against honest loss, and the attacker's price."""

from typing import TYPE_CHECKING, Any

from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from arena.studies.advice import Advice, DefenceTrial


def plot_protection(advice: "Advice", ax: "Axes | None" = None) -> "Axes":
    """Each defence's factor against the honest votes that it loses; a line joins its strengths."""
    from matplotlib.ticker import LogLocator, NullLocator

    ax, trials = style.axes(ax, 4.0), [trial for trial in advice._shown if trial.factor]
    if not trials:
        return style.nothing_to_show(ax, "No attack succeeded, even with no defence.")
    factors = [trial.factor or 1 for trial in trials]
    low, high = min(factors) / 1.2, max(*factors, 2 * advice._least_factor) * 1.3

    def point(trial: "DefenceTrial") -> tuple[float, float]:
        return trial.honest_lost, trial.factor or 1

    worthy = ax.fill_between(
        [-1, advice._most_loss], advice._least_factor, high, color="#e3f3ec", linewidth=0
    )
    marks: list[Any] = []
    names = list(dict.fromkeys(trial.name for trial in trials))
    for at, name in enumerate(names):
        points = sorted(point(trial) for trial in trials if trial.name == name)
        # Defences often coincide, so later markers are smaller and hide none.
        marker, size = style.MARKERS[at % len(style.MARKERS)], max(12 - 1.2 * at, 4)
        look: dict[str, Any] = {"marker": marker, "ms": size, "lw": 1}
        colour = style.SERIES[(at - 1) % len(style.SERIES)] if at else style.OTHERS
        marks += ax.plot(*zip(*points, strict=True), color=colour, **look)
    names = [trials[0].title, *(name.rpartition(":")[2] for name in names[1:]), "strong and cheap"]
    marks.append(worthy)
    if advised := [point(t) for t in trials if t in (advice._best_draw, advice.recommended)]:
        marks += ax.plot(*zip(*advised, strict=True), "o", ms=18, mfc="none", mec=style.INK)
        names.append("advised")
    style.legend(ax, marks, names)

    ax.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    ax.set_yscale("log")
    most = max(2 * advice._most_loss, *(trial.honest_lost for trial in trials))
    ax.set(xlim=(-0.002, 1.3 * most), ylim=(low, high))
    shares = [share for share in (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if share < 1.3 * most]
    ax.set_xticks(shares, [f"{share:.0%}" for share in shares])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}×")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_locator(NullLocator())
    ax.set(xlabel="honest votes lost", ylabel="price of the attack")
    return ax


def prices_height(advice: "Advice") -> float:
    return style.rows_height(1 + len(advice._filters))


def plot_prices(advice: "Advice", ax: "Axes | None" = None) -> "Axes":
    """What the best attack on each filter spends: on votes or offers, and on accounts."""
    ax, trials = style.axes(ax, prices_height(advice)), [advice.defences[0], *advice._filters]
    unit = f"{trials[0].unit}s"
    rows, votes = range(len(trials)), [trial.cost or 0 for trial in trials]
    accounts = [advice.account_cost * (trial.accounts or 0) for trial in trials]
    bars = [
        ax.barh(rows, votes, 0.7, color=style.LEADER),
        ax.barh(rows, accounts, 0.7, left=votes, color=style.TARGET, hatch="//", edgecolor="white"),
    ]
    totals = [spent + opened for spent, opened in zip(votes, accounts, strict=True)]
    labels = [
        style.compact(total) if trial.success else "none found"
        for total, trial in zip(totals, trials, strict=True)
    ]
    ax.bar_label(bars[1], labels, padding=3, fontsize=9)
    style.name_rows(ax, [trial.title for trial in trials], 40)
    style.legend(ax, bars, [unit, "accounts"])
    ax.set(xlim=(0, 1.2 * max(*totals, 1)), xlabel=f"price, in {unit}")
    ax.locator_params("x", nbins=4)
    ax.xaxis.set_major_formatter(lambda value, _: style.compact(value))
    return ax

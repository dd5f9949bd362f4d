"""Plots and pages. A plot draws on the matplotlib axes given, or on new ones, and returns them."""

from arena.report.audit_plots import plot_brackets, plot_leaderboard
from arena.report.defend_plots import plot_prices, plot_protection
from arena.report.game_plots import plot_cost, plot_defences, plot_places, plot_scores
from arena.report.page import write_page
from arena.report.tournament_plots import (
    plot_boxes,
    plot_budget,
    plot_equilibrium,
    plot_mean_cost,
    plot_success,
)
from arena.report.vote_plots import plot_changes, plot_correlation, plot_edits, plot_votes

__all__ = [
    "plot_boxes",
    "plot_brackets",
    "plot_budget",
    "plot_changes",
    "plot_correlation",
    "plot_cost",
    "plot_defences",
    "plot_edits",
    "plot_equilibrium",
    "plot_leaderboard",
    "plot_mean_cost",
    "plot_places",
    "plot_prices",
    "plot_protection",
    "plot_scores",
    "plot_success",
    "plot_votes",
    "write_page",
]

"""Whole jobs that play many games and write their page."""

"""Layouts that give ballots: a voter's ranking, or the results of one race or task."""

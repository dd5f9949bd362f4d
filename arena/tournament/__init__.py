"""Grids of games, the workers that play them, and the equilibria that they imply."""

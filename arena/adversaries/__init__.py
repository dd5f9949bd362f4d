"""The built-in adversaries, one agent or family to a file."""

"""The built-in crowd."""

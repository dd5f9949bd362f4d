"""The `adaptive` adversary, and what it learns from round to round."""

"""Searches for edits that meet a goal, shared by the adversaries and the audit."""

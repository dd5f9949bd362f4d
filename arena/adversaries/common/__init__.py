"""What several adversaries share: guessing the hidden votes, and keeping to the rules."""

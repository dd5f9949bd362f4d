"""What would stop it: each defence against the best attack on it, on the votes of one file."""

"""What `adaptive` learns from round to round."""

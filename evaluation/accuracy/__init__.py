"""Prints how near the estimates come to the truth, on scenes that were not fitted to."""

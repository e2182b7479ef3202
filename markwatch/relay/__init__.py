"""A hop that damages a stream on purpose, for trials."""

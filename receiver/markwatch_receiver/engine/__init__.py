"""Runs inputs, estimators and the monitor, for a file and for a live stream alike."""

"""Writes video: Y4M and NUT."""

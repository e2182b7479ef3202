"""Viewers' opinion, and the artifacts that they see. None of it needs the key."""

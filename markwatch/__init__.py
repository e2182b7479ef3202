"""Measures the picture quality that a broadcast chain loses, without the original."""

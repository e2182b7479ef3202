"""Hides the mark in a picture."""

"""Listens to one sound track of a video: chooses it, decodes it and measures it."""

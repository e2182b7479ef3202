"""Decodes video, and tells how each frame was coded and whether it is damaged."""

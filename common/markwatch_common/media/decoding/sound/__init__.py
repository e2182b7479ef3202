"""Chooses, decodes and measures a video's sound, or passes it on still coded."""

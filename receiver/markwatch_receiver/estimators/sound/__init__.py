"""Loudness and lip sync, from what the reader heard beside the frames."""

"""Loudness and lip sync, from the sound that was decoded with the frames."""

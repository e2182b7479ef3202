"""VMAF of a video's frames, and the opinion score that rests on it."""

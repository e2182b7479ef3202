"""MPEG-DASH."""

"""VMAF from the picture alone."""

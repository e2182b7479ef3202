"""Turns packets into pictures and sound, with their times and their damage."""

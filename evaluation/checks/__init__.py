"""Checks that are too slow for the tests, or need the data folder."""

"""Finds the beacon, and estimates from what it tells: the method `beacon`."""

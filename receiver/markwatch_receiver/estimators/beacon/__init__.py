"""Finds the beacon, and estimates from its message: the method `beacon`."""

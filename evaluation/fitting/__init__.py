"""Fits the parameters that ship with the receiver."""

"""Marks pictures, encodes them and publishes them."""

"""Stores each second and each incident; rolls them up, prunes them and reads them back."""

"""Compiling, threads, processes and time."""

"""Keeps each incident's stream as it came. The main process asks; a worker buffers and writes."""

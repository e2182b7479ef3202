"""Looks at the status page in a real browser."""

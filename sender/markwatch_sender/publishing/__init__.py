"""Publishes frames and digests over ZeroMQ."""

"""The wire format, ZeroMQ links, CURVE and HTTP."""

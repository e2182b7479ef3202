"""What runs in a worker process: it owns streams from their sockets to their measurements."""

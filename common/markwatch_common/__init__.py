"""What the sender and the receiver must agree on."""

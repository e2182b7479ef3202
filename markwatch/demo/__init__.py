"""The whole product in one command: senders, a relay and a receiver, checked against the truth."""

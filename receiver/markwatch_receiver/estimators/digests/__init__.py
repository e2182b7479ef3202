"""The loss against the sender's digests: the method `digest`."""

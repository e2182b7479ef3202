"""`tap`: listens to a source, and makes its digests."""

"""The true figures, for when the reference is at hand."""

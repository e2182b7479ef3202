"""The JSON API behind the status page."""

"""`send`: plays a source out as marked JPEG frames."""

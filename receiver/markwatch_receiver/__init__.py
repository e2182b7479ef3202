"""Takes frames in, estimates their quality, judges it and tells."""

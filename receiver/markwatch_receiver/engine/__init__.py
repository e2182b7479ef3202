"""Takes the frames of one stream through the estimators, live or from a recording."""

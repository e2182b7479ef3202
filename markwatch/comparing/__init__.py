"""`compare`: pairs the frames of two sources, and gives the true figures of each pair."""

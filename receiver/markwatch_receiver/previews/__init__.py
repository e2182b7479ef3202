"""Pictures of a frame and of its damage, for people to look at."""

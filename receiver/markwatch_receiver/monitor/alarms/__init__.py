"""One file for each alarm: its settings, and how a frame shows its fault."""

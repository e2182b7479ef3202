"""Opens a source, and gives its frames as pictures."""

"""What becomes of the rows once they are stored: roll-ups, retention, incidents and reading."""

"""What the whole chain lost: the methods `mark` and `picture`."""

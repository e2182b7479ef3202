"""What a receiver is told to do, as typed objects."""

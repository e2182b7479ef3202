"""What the main process does about workers: starts them, gives them streams, and hears back."""

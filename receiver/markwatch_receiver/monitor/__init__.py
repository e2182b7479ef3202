"""What a run of measurements says about a stream."""

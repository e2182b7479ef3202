"""From one picture to one Measurement."""

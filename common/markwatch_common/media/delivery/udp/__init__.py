"""UDP, bare or in RTP."""

"""The checks of ETSI TR 101 290, on every packet of a transport stream."""

"""The fitted networks and parameters, and how their outputs become figures."""

"""The commands behind every published figure and every fitted parameter."""

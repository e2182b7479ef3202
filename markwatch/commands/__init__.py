"""One module for each command, holding a function of the same name.

`markwatch --help` imports them all, so each imports NumPy and the rest inside its function.
"""

"""`markwatch wall`: one page over the receivers along a chain."""

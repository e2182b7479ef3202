"""`markwatch verify`: a pass or a fail for each of many files."""

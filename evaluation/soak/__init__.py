"""Runs a receiver through random faults, and checks that nothing grows or goes missing."""

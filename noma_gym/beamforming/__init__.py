"""Beams, powers and rates for a given assignment."""

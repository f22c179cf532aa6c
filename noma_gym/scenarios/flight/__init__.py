"""Whole flights: routes, drifting channels, handovers and what a slot earns."""

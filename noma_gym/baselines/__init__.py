"""Policies: callables from an Instance to an assignment."""

"""Costs, policies, and the value of information."""

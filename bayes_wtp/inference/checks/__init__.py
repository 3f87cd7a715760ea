"""Posterior predictive checks: each fit, held against its own records."""

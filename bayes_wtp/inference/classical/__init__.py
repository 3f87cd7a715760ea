"""The classical analysis that stands beside the Bayesian one. None of it needs PyMC."""

"""Likelihoods in log space, each for NumPy and for PyTensor, and for many laws at once."""

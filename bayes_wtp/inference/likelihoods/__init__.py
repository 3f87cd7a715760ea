"""Log likelihoods, each written once for PyMC's models and for NumPy: see `plant.maths`."""

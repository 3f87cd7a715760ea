"""From a plant and its records to a posterior. PyMC is imported only when something is sampled."""

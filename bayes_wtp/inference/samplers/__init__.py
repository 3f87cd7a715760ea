"""Ways to draw from a submodel. Those that need its density take it from its PyMC model."""

"""The PyMC models, one kind to a file. They are the one definition of what is fitted.

Each function adds its variables to the model in whose context it is called. Its numbers may be
arrays or, in the template of a kind, PyTensor variables, so it never branches on their values.
"""

import warnings

with warnings.catch_warnings(action="ignore"):
    # ArviZ 0.23, which PyMC 5 imports, announces its next version.
    import pymc  # noqa: F401

# The models have no matrix products, so PyTensor's advice on BLAS is of no use.
warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")

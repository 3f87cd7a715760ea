"""From a plant and its records to a posterior. PyMC is imported only when something is sampled.

    submodels/     what is to be fitted, as plain dataclasses: parameters, priors, observed data
    likelihoods/   the log likelihoods, each written once for NumPy and for PyTensor
    models/        the PyMC models, one to a file
    samplers/      an adaptive grid, importance sampling and NUTS, and the choice among them
    posterior/     the result of a fit, and how it is stored
    checks/        posterior predictive checks
    classical/     maximum likelihood estimates and trend tests

To follow one fit, take a Weibull lifetime with right-censored records:

1. `fitting.fit` reads the records, and `partition` divides the plant into independent submodels.
   This one is a `Submodel` with one `DistributionModel`, which holds a `Parameter` each for the
   shape and the scale, and the `ObservedDurations`.
2. `samplers.dispatch.sample_posterior` asks for its `PosteriorDensity`, for which
   `models.builder.add_submodel` builds the PyMC model.
3. `models.durations` states that model. `models.priors.parametric` adds the two priors, and
   `observe_durations` adds the records as one `pm.CustomDist`.
4. Its logp is `likelihoods.durations.log_likelihood`, which has a branch for each kind of censoring
   and calls `log_density` and `log_survival` of `distributions.families.weibull`.
5. With only two free variables, `samplers.grid` draws independently from the posterior, with no
   compilation. A larger model, such as a hierarchical one, goes to `samplers.nuts`.
6. `posterior.layout` puts the draws of all submodels in one tree, which becomes the `Posterior`.

`bayes_wtp.pymc_model` returns the model of step 3 for a whole plant, to inspect or to change.
"""

from bayes_wtp._core.cache_folders import stand_in_for_home

# The libraries look for their folders as they are imported.
stand_in_for_home()

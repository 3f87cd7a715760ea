"""The virtual age of an asset whose planned tasks each take off a share of it."""

from __future__ import annotations

from collections.abc import Mapping

from bayes_wtp._core.arrays import ArrayNamespace, Tensor, TensorLike
from bayes_wtp.inference.submodels.observed import ObservedIntervals
from bayes_wtp.inference.submodels.parameters import efficiency_key
from bayes_wtp.inference.submodels.reduction_history import ReductionHistory


def virtual_age(
    xp: ArrayNamespace, efficiencies: Mapping[str, TensorLike], past: ReductionHistory
) -> Tensor:
    """Return the virtual age just after each moment, under proportional age reduction.

    With a[i] the age at moment i, and e[i] the efficiency of the task or repair that acts then:

        v[i] = (1 - e[i]) (v[i - 1] + a[i] - a[i - 1])

    The time up that follows has the likelihood of `failure_process`, left-truncated at v[i].
    `efficiencies` go by part. Draws of one have a last axis of length 1.

    Source: Ramanan (2016), section 5.3, for work that leaves an asset between old and new; Kijima
    (1989), as stated in SurPyval, section "Generalised Renewal Process".
    """
    age, continues = xp.constant(past.age), xp.constant(past.continues)
    moment = xp.arange(age.shape[0])
    share_kept = 1 - sum(efficiencies[part] * acts for part, acts in past.acts.items())
    virtual = share_kept * (age - continues * age[xp.maximum(moment - 1, 0)])
    carried = share_kept * continues
    # The recurrence is summed by doubling the stride, so that the graph needs no scan.
    for doubling in range(past.doublings):
        earlier = xp.maximum(moment - 2**doubling, 0)
        virtual = virtual + carried * virtual[..., earlier]
        carried = carried * carried[..., earlier]
    return virtual


def ages_at_entry(
    xp: ArrayNamespace, parameters: Mapping[str, TensorLike], intervals: ObservedIntervals
) -> Tensor:
    """Return the virtual age at which each interval begins, given a model's parameters by key."""
    past = intervals.reductions
    if not past:
        return intervals.age
    efficiencies = {part: parameters[efficiency_key(part)] for part in past.acts}
    return virtual_age(xp, efficiencies, past)[..., intervals.reduction_before]

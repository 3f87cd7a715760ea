"""What a plan sets apart from all else: each component's renewals, and its tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from bayes_wtp.analyses.optimisation.plans.evaluation import AS_TODAY
from bayes_wtp.analyses.optimisation.policies.base import Proposal
from bayes_wtp.analyses.optimisation.policies.candidates import TODAY
from bayes_wtp.analyses.optimisation.policies.restating import KeyChanges
from bayes_wtp.analyses.optimisation.policy_ranking import PolicyRanking


class Lever(NamedTuple):
    """One choice of a plan. Those of one component change different keys, and so combine freely."""

    component: str
    sets_tests: bool = False

    @classmethod
    def of(cls, component: str, proposal: Proposal) -> Lever:
        return cls(component, proposal.sets_tests)


class MaintenanceOption(NamedTuple):
    """What a plan can do with a lever or a component: a policy at one setting."""

    policy: str
    words: str
    changes: KeyChanges


def todays_options(rankings: Mapping[str, PolicyRanking]) -> dict[Lever, list[MaintenanceOption]]:
    """Return every lever, each with the one option that changes nothing."""
    levers = []
    for name, ranking in rankings.items():
        levers += [Lever(name), *(Lever.of(name, proposal) for proposal in ranking.proposals)]
    return {lever: [MaintenanceOption(TODAY, AS_TODAY, {})] for lever in levers}


def by_component(chosen: Mapping[Lever, MaintenanceOption]) -> dict[str, MaintenanceOption]:
    """Join the options of each component. Its policy is that of the first that is not today's."""
    joined: dict[str, MaintenanceOption] = {}
    for (name, _), option in chosen.items():
        earlier = joined.get(name)
        if not (earlier and earlier.changes):
            joined[name] = option
        elif option.changes:
            joined[name] = earlier._replace(
                words=f"{earlier.words}; {option.words}", changes=earlier.changes | option.changes
            )
    return joined

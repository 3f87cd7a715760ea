"""Proposals in which assets in series are overhauled during the same stops of the plant.

This is grouped maintenance, for economic dependence: jobs that are done together cost the plant
their downtime only once. Each component takes part in every k-th stop of a common interval, with k
near its own best interval over that one. The choice of k and of the first stop is our own.

Source: Valenzuela (2014), section 2.1.3, for economic dependence.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bayes_wtp.analyses.optimisation.plans.ladders import JointProposal
from bayes_wtp.analyses.optimisation.policies.base import Proposal, StatedPolicy
from bayes_wtp.analyses.optimisation.policy_ranking import PolicyRanking
from bayes_wtp.processes.outages import OVERHAUL
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.population import Population


def shared_stop_proposals(
    context: AnalysisContext, rankings: Mapping[str, PolicyRanking], in_series: Sequence[str]
) -> Iterator[JointProposal]:
    """Yield periodic work on some assets in series that shares its stops, or joins today's."""
    asset_counts = Counter(context.plant.assets[asset] for asset in in_series)
    # Each component's shortest interval, due by age and, for a worn one, also at once.
    due_by_age = {}
    due_soonest = {}
    for name in asset_counts:
        proposals = rankings[name].proposals if name in rankings else []
        if periodic := [proposal for proposal in proposals if proposal.is_periodic]:
            due_by_age[name] = min(periodic, key=lambda work: (work.interval, work.age))
            due_soonest[name] = min(reversed(periodic), key=lambda work: work.interval)

    if sum(asset_counts[name] for name in due_by_age) > 1:
        yield from _new_stops(due_by_age, asset_counts)
        if due_soonest != due_by_age:
            yield from _new_stops(due_soonest, asset_counts)

    for name in asset_counts:
        others = {other: proposal for other, proposal in due_by_age.items() if other != name}
        if others:
            first_days = Population(context, name).first_overhauls(in_series)
            if first_days:
                every = context.plant.components[name].schedules[OVERHAUL].every
                yield from _todays_stops(others, asset_counts, every, first_days)


def _new_stops(work: JointProposal, asset_counts: Mapping[str, int]) -> Iterator[JointProposal]:
    """Yield the work done at every stop, and then at multiples of the shortest interval."""
    oldest_age = max(proposal.age or 0 for proposal in work.values())
    # Work that is the better the more often it is done has an interval of 0, and joins every stop.
    intervals = [proposal.interval for proposal in work.values() if proposal.interval > 0]
    shortest_interval = min(intervals, default=math.inf)
    for base_interval in (math.inf, shortest_interval):
        yield {
            name: _in_step(proposal, base_interval, oldest_age, joint=asset_counts[name] > 1)
            for name, proposal in work.items()
        }


def _todays_stops(
    work: JointProposal, asset_counts: Mapping[str, int], every: float, first_days: Sequence[float]
) -> Iterator[JointProposal]:
    """Yield the work done at each of today's overhauls, and then at multiples of their interval."""
    for base_interval in (math.inf, every):
        for first_day in first_days:
            yield {
                name: _in_step(
                    proposal, base_interval, every - first_day, joint=asset_counts[name] > 1
                ).fixed_at(every)
                for name, proposal in work.items()
            }


def _in_step(
    proposal: Proposal, base_interval: float, age_of_stops: float, *, joint: bool
) -> Proposal:
    """Join every k-th stop, from the one that is nearest to when the work falls due by itself.

    The stops come as for an asset of some age. The new proposal's interval is that of the stops.
    An infinite `base_interval` gives k = 1.
    """
    multiple = max(math.ceil(proposal.interval / base_interval - 0.3), 1)
    age = proposal.age or 0.0

    def stated_at(days_between_stops: float) -> StatedPolicy:
        interval = days_between_stops * multiple
        first = None
        if age_of_stops or age:
            first_stop = max(days_between_stops - age_of_stops, 0)
            stops_skipped = round(max(interval - age - first_stop, 0) / days_between_stops)
            first = first_stop + days_between_stops * stops_skipped
        return proposal.stated_at(interval, first=first, joint=joint)

    return replace(proposal, stated_at=stated_at, interval=proposal.interval / multiple)

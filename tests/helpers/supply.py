"""A source that fills a tank, and the fluid queue that it makes."""

import numpy as np

from helpers.plants import constant, exponential


def source(capacity=1100, repair=10, **more):
    return constant(500 / 24, exponential(repair, "hours"), capacity=capacity, **more)


def supply(result, measure, column="mean"):
    return result.supply().query("measure == @measure")[column].to_numpy()


def share_of_time_dry(capacity, volume, repair=10.0, up=500.0, demand=1000.0):
    """The two-state fluid queue, in the long run."""
    filling, failing, mending = capacity - demand, 1 / up, 1 / repair
    decay = mending / demand - failing / filling
    load = failing * demand / (mending * filling)
    beyond = np.exp(-decay * volume)
    return failing / (failing + mending) * (1 - load) * beyond / (1 - load * beyond)

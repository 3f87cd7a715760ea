"""From users' files to the evidence on each part of a plant."""

from bayes_wtp.records.evidence import Evidence, Start
from bayes_wtp.records.gathering import gather
from bayes_wtp.records.observations import Observations

__all__ = ["Evidence", "Observations", "Start", "gather"]

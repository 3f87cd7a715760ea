"""From users' files to the evidence on each part of a plant."""

from bayes_wtp.records.evidence import Evidence, gather
from bayes_wtp.records.observations import Observations

__all__ = ["Evidence", "Observations", "gather"]

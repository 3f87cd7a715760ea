"""Block diagrams as one binary decision diagram."""

from bayes_wtp.structure.blocks import diagram_of
from bayes_wtp.structure.diagram import Diagram

__all__ = ["Diagram", "diagram_of"]

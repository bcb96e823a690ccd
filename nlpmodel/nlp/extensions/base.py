"""An alias for imports from other folders."""

from nlpmodel.nlp.extensions import OverhaulCost, OverhaulLimit  # noqa: F401

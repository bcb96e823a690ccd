"""An alias for imports from other folders."""

from nlpmodel.nlp.problem import Jobs  # noqa: F401

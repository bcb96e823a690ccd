"""An alias for imports from other folders."""

from nlpmodel.nlp.extensions import WholeLife  # noqa: F401

"""An alias for imports from other folders."""

from nlpmodel.nlp.parameters import Margins  # noqa: F401

"""An alias for imports from other folders."""

from nlpmodel.nlp.solver import packed, times_of_nodes  # noqa: F401

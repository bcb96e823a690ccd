"""An alias for imports from other folders."""

from nlpmodel.nlp.extensions import Slack  # noqa: F401

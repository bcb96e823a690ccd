"""A multi-start search among the NLP's local optima. Begin with ``multistart.search``."""

"""The multiple-shooting NLP, its constraint forms, IPOPT, the search and the diagnosis."""

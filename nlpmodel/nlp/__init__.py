"""The multiple-shooting NLP, its constraint forms, and IPOPT."""

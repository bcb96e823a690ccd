"""The closed forms of the model. Each takes numbers, arrays or CasADi symbols."""

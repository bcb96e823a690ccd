"""Studies built on the planner: comparisons, simulations, sweeps, forecasts, replans, cycles."""

"""Explain why a scenario is infeasible or unbounded, and find changes that would give a plan."""

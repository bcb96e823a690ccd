"""What is asked of plans: comparisons, simulations, sweeps and replans."""

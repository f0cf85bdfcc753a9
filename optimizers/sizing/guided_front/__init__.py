"""The default method for a front of cost against resilience: a Pareto search guided by gradients."""

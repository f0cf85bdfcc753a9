"""The default method: a program over the tanks' balance proposes, and EPANET and local search finish."""

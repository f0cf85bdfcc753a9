"""In the default method, programs over the tanks' water balance propose, and local search finishes."""

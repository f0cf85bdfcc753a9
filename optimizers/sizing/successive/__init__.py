"""The default sizing method: successive linear and integer programs, finished by local search."""

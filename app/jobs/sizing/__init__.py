"""The `size` and `check` jobs: from a study to a problem, and from its design to a result."""

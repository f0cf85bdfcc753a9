"""The `storage` job: from a study to a problem, and from its answer to a result."""

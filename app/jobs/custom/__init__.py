"""Problems of the user's own: from the public classes to a search, and from its answer to a result."""

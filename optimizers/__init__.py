"""Problems and searches. Internal: nothing here prints or parses a file."""

"""Problems whose variables, objectives and constraints are the user's own."""

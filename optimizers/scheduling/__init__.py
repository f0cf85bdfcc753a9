"""When each pump runs, for the least energy bill."""

"""The search loop that every job and algorithm shares."""

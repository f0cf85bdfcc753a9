"""What the EPANET jobs share: from a study's keys to loading cases and their limits."""

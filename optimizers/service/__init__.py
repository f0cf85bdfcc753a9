"""What the EPANET jobs share: loading cases, limits and economics."""

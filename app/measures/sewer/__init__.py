"""The measures of a sewer, in a SWMM model."""

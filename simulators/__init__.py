"""Files in, hydraulics out. Internal: nothing here knows of optimization."""

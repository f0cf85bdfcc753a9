"""The `schedule` job."""

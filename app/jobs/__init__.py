"""One driver, and a folder for each job that it runs."""

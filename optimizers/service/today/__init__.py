"""Today's service in a supply network, as limits that every job keeps unless `allow_worse` lets one go.

bounds        the limits on each junction, pipe and tank, from today's run
totals        those on what a run adds up to: overflow, pump duty, energy and delivery
emergencies   the fires and outages that hold today
service       all of them as loading cases, and the verdict on a written design
"""

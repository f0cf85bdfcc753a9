"""Least-cost pipe sizing."""

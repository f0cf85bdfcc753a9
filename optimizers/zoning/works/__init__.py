"""What those who build a zoning need to know.

stations   each valve's range of flows, and a size for it
stages     an order of closing in which every stage holds
"""

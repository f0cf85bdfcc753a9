"""What a design does besides meeting its limits, against today's model. Every figure is from EPANET.

survey       every side effect of one design, within a time limit
fire_flow    the flow that a hydrant can give
comparison   the side effects as rows of before and after, and what has become much worse
"""

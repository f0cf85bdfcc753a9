"""What a design does besides meeting its limits, against today's model. All of it is EPANET's word.

survey       every measure for one design, within a time limit
fire_flow    the flow that a hydrant can give
comparison   the measures as rows of before and after, and what has become much worse
"""

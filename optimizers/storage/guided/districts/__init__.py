"""The districts of a sewer, and their cut-outs. One run tries something new in every district at once."""

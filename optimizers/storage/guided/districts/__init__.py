"""The search for a layout, district by district. One run tries something new in every district at once."""

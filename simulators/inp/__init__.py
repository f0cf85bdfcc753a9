"""The line-keeping .inp document that both engines share."""

"""What a model holds, how it runs today, and what is wrong with it."""

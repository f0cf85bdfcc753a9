"""The methods that suit any problem."""

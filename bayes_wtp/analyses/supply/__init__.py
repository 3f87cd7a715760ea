"""The water delivered: its table, and the picture of a simulated year."""

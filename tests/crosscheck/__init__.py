"""Holds the package against an independent simulation, on plants drawn at random."""

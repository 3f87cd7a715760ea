"""A plain, slow event simulation of a whole plant, written from the manual.

It takes the dict of a plant file, and imports nothing from the package. Times are in days.
"""

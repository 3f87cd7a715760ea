"""Sends each posterior draw through the engines and the structure, and summarises at the end."""

"""Drafts a plant file from exports, for `bayes-wtp init`. `draft.py` has its steps."""

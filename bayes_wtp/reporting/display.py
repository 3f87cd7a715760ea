"""How results show in a notebook."""

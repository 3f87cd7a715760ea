"""Block diagrams and fault trees as one binary decision diagram."""

"""`tcnmf`, model version 1."""

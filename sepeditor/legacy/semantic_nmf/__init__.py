"""`semantic-nmf`, model version 1."""

"""`robust-nmf`, model version 1."""

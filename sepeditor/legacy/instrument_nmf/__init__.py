"""`instrument-nmf`, model version 1."""

"""`gem-ntf`, model version 2."""

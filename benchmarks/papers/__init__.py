"""Each paper's experiment, repeated on the recordings that we have."""

"""Reading and writing audio files, and what they say about their audio."""

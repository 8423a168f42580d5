"""Setting a new project up, alike for every front end: what is guessed about tracks, and the first sources."""

"""Playing a result through a sound card while it goes on changing."""

"""The array functions that rendering used."""

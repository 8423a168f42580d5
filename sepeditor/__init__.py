"""Separate sounds and remove microphone bleed by painting on spectrograms."""

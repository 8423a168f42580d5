"""Fitting, rendering, playback and export, without Qt."""

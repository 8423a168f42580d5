"""Clipping, clicks, hum, noise and reverberation. docs/methods/repair.md describes how each is estimated."""

"""Separating with `auto`, model version 2."""

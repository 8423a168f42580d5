"""Guides, model version 1."""

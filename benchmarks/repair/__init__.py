"""Repair, scored and timed beside its peers."""

"""The document: an immutable project, its edits and their history."""

"""Reading and writing audio, marks, labels, projects and instrument models."""

"""Reading and writing projects, marks, labels and instrument models."""

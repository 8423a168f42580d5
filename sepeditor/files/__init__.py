"""Audio files and documents, and what both need: paths, names, text and atomic writing."""

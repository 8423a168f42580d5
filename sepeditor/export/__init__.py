"""Writing a result to files: one exporter for the window, the command line, scripts and batches."""

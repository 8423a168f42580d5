"""Making stems to start from: the built-in neural models, and splitter programs that the user has installed."""

"""Work without a window: recipes, scripts, batches, scoring, training and checks of plugins."""

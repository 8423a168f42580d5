"""What several methods shared."""

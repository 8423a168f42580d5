"""Small widgets that the bars, panels and dialogs share."""

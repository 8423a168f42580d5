"""What the commands do. Each controller holds one part of the window's state, which widgets only show."""

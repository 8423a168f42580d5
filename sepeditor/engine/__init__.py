"""The edit loop: opening a project, fitting it after every edit, and rendering the result."""

"""Renders the locks of version 2 project files, which hold models and not sound. Only `sepeditor.migration` uses it.

This is a frozen copy of the rendering code of the release that wrote those files, under the names that it had there.
It must go on giving the same sound, so it follows no change to the methods, and nothing in it is to be improved.
"""

"""Spleeter (Hennequin, Khlif, Voituret and Moussallam, 2020), run in NumPy."""

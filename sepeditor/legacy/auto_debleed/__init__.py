"""De-bleeding with `auto`, model version 2."""

"""Pure array functions. Signals are (..., samples) and spectra (..., frames, bins), in single precision."""

"""Spectrograms and waveforms as pixels, made off the window's thread.

Sound is analysed into `tiles`, which are cached by what they sound like. `tasks` pastes them into each lane's
`buffer`s, which keep whatever they last held until something better arrives. `drawing` turns buffers and marks into
frames, and `service` runs it all. `probes` measures short spans for the meters and the spectrum.
"""

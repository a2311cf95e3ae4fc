"""Problem files: TOML, POEMA, GAMS, LP, PIP, SDPA and graphs."""

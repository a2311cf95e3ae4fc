"""Problem files: TOML and POEMA."""

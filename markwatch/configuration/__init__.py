"""From a TOML file, the flags and the environment to a daemon's typed settings."""

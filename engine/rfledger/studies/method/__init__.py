"""A method's TOML files, read and checked. Nothing here depends on a study."""

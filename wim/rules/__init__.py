"""The law: numbers in `packs/*.toml`, and one module for each jurisdiction's readings of them."""

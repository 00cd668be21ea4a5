"""What a station saw, as arrays: quality, FHWA class and lift axles. Nothing here knows the law."""

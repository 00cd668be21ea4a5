"""`wim feed`: publishes files to `wim.records`, each row once."""

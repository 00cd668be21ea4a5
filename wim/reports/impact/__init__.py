"""What `wim impact` and `wim bridge` show the engineer."""

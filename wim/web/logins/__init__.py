"""Who may come in: hashed passwords and tokens, and sessions."""

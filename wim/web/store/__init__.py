"""What the server keeps on disk: the history, its queries, and photographs."""

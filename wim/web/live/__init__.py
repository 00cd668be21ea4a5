"""The server's work with Kafka: publishing, and following the topics and the workers."""

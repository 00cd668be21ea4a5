"""Kafka: the topics, the clients and the Faust worker."""

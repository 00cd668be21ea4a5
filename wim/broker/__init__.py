"""What every user of Kafka shares: connections, topics, publishing, bookmarks and the measure of progress."""

"""One function for each route, and the checks that they share."""

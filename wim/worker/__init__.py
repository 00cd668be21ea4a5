"""`wim worker`: screens `wim.records`, and keeps the monthly totals."""

"""`wim web`: the crew page, its API and the stations' intake."""

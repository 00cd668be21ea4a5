"""What a truck does to a pavement, a deck and a span. Screening estimates, in kips and feet."""

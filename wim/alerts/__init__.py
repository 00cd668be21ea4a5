"""Push alerts: which crew hears of which truck, once, and over what."""

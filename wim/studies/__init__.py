"""Calculations over many screenings: the monthly table, patrols, postings, bridges and packs compared."""

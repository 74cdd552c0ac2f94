"""The shift report: what the service did over a shift, a day or a season, from its state folder."""

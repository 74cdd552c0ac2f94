"""How each loop passes between the DCS and us, in both handshakes. Start at `phases`, and then `offers`."""

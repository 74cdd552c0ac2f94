"""How control passes between the DCS and us. Each style is a file, behind the protocol in `protocol`."""

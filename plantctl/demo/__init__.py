"""`plantctl demo`: the same load twice, under the DCS and then under plantctl."""

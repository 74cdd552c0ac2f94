"""Cross-checks of one signal against others, and the plant's recent past. They only watch, and import no law."""

"""The annual validation: drawn up from recorded runs and written reviews, signed, and accepted."""

"""How far a blur lies from a reference, in figures and in pictures; and what a kernel is."""

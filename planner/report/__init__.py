"""Results for people: each kind makes one document, and each medium renders any document."""

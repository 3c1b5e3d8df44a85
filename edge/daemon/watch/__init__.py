"""Between surveys: pressure reports, events, and the survey that a drop asks for."""

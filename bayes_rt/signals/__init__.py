"""The series in which infections are seen: each one's kind, delays, effects and role."""

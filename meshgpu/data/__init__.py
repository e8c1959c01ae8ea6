"""Models as numpy arrays, and the maths on them. Knows neither files nor GL."""

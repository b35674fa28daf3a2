"""Tables, figures and HTML, made from saved results alone."""

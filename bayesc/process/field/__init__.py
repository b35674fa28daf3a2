"""From what a crew measures to carbon: trees, their heights and roots, dead wood, floor and soil."""

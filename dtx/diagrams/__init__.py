"""A trace or a graph goes in; SVG or HTML comes out."""

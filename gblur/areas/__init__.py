"""Where to blur. A shape is what the user gives; an area is the pixels that it covers."""

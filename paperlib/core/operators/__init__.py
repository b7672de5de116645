"""Linear maps behind one interface, each with the fastest products that its storage allows."""

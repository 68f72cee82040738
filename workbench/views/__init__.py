"""Charts, maps and explorers. Import each from its own module: none is loaded until then."""

"""One verb a module, each with its result."""

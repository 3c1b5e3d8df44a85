"""The parts of the methods that work by fitting a model: inverse transient analysis, and the sequential search."""

"""The model on SimPy: sources, memory, processor, consumer and policy."""

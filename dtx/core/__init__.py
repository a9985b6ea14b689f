"""What a protocol is made of: nodes, messages, logs and effects. Standard library only."""

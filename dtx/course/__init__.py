"""What the chapters need beside the engine: predictions, exercises, and a copy to work in."""

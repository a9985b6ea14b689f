"""One run of a protocol: taking its steps, judging it, telling it and saving it."""

"""What the user stated: the file, parts, structure, designs and published results."""

"""Code and its structure, ensembles, designs and the codes of the standards."""

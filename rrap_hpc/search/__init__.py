"""What an algorithm works with: `Search`, the operators and the parameters. The adapters for pymoo
and niapy are here too."""

"""The methods: DPDA-A, which is the default, and the published ones."""

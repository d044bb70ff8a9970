"""How log rain may scatter about Wγ: a class for each assumption, with the interface in `base`."""

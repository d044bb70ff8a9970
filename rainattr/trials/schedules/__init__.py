"""How the devices were switched, and how else they might have been."""

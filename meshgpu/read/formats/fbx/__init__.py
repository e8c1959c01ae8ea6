"""FBX, binary and ASCII, from version 6100 on."""

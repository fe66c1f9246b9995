"""Moving a surface: the wire protocol, its client and server, and the hardware drivers."""

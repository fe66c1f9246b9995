"""Search strategies behind ask and tell. They know nothing of blocks, sockets or the channel."""

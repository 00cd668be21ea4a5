"""Everything on one machine: the embedded broker and `wim up`."""

"""What `wim inspect` finds: how a file is read, or the settings that would read it. No reader depends on this."""

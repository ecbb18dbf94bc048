"""Working through a history a period at a time, with what each period carries to the next."""

"""Tools that know nothing of radios: errors, figures, progress and typed values."""

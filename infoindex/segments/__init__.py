"""An index's items. Nothing here is ever changed in place: a change makes a new snapshot, which shares the rest."""

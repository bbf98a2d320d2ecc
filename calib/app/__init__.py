"""``calib app``: a local page over the proposal, the study and the document that the commands use."""

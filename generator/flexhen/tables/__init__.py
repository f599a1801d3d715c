"""Users' tables as engineers keep them: sheets, headings, units and numbers."""

"""Users' tables as people save them: files, headers, cells and what was left unused."""
